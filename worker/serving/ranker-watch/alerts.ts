import { Part, servedOf } from "../../data/versions/history.ts";
import { findVersion, HISTORY, policyOf, type Version } from "../../data/versions/versions.ts";
import { DAY_MS } from "../../lib/time.ts";
import {
  type NewIncident,
  openIncidents,
  raise,
  resolve,
  resolveRule,
} from "../../platform/alerts/incidents.ts";
import type { RawDocument } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import type { Task } from "../../platform/runtime/background.ts";
import { type Cause, explainCause } from "../../platform/telemetry/causes.ts";
import type { Verdict } from "./verdict.ts";

/** The causes that only the watch tells apart. */
const OWN_CAUSES: Record<string, Cause> = {
  bad_model: {
    explanation: "the model's snapshot is missing or does not decode, although the stores answer",
    check: "Find `snapshot_load_failed` in the log, and train again.",
  },
  ranking_error: {
    explanation: "ranking threw an error with it, and worked without it",
    check: "Find `personalization_failed` in the log.",
  },
};

const causeOf = ({ cause }: Verdict): Cause => OWN_CAUSES[cause] ?? explainCause("ranker", cause);

export const partOf = ({ name }: Version): Part => (name === null ? "model" : "ranker");

const titleOf = ({ name, version }: Version): string =>
  name === null ? `Model version ${version}` : `Ranker ${name} (version ${version})`;

const failingRule = ({ name }: Version): string =>
  name === null ? "model_failing" : `ranker_failing:${name}`;
const rollbackRule = (part: Part): string => `${part}_rolled_back`;

export function reasonOf(store: Store, tenantId: string, verdict: Verdict): string {
  const { failed, feeds, cause } = verdict;
  const limit = policyOf(store, tenantId).watch.max_failure_percent;
  return `It failed in ${failed} of ${feeds} sampled feeds, over the limit of ${limit}%, because ${causeOf(verdict).explanation} (${cause}).`;
}

export const evidenceOf = (
  { name, version }: Version,
  { cause, feeds, failed }: Verdict,
): NewIncident["evidence"] => ({
  ranker: name,
  version,
  cause,
  feeds,
  failed,
});

export function warnOfFailures(store: Store, tenantId: string, version: Version, verdict: Verdict): void {
  const wayBack = `edgefeed rankers rollback${version.name === null ? " --model" : ""} --tenant ${tenantId}`;
  const isServed = servedOf(store, tenantId)[partOf(version)] === version.version;
  const remedy = isServed
    ? `To serve the one before, run \`${wayBack}\`.`
    : "To stop using it, end its rollout or experiment.";
  raise(store, {
    rule: failingRule(version),
    tenant_id: tenantId,
    severity: "warning",
    summary: `${titleOf(version)} is failing. ${reasonOf(store, tenantId, verdict)} ${causeOf(verdict).check} ${remedy}`,
    evidence: evidenceOf(version, verdict),
  });
}

/** A rule stands for all versions of a name, so one version must not end what another has raised. */
export function endFailures(store: Store, tenantId: string, version: Version, why: string): void {
  for (const incident of openIncidents(store)) {
    if (incident.rule !== failingRule(version) || incident.tenant_id !== tenantId) continue;
    if (JSON.parse(incident.evidence).version === version.version)
      resolve(store, incident, `${titleOf(version)} ${why}.`);
  }
}

/** The harm is over, so this warns and does not page. */
export function warnOfRollback(store: Store, tenantId: string, version: Version, verdict: Verdict): void {
  const part = partOf(version);
  const restored = findVersion(store, tenantId, servedOf(store, tenantId)[part]);
  const nothing =
    part === "model" ? "The tenant now has no model." : "The tenant's own ranking is served again.";
  const again = `To try it again, run \`edgefeed rankers promote ${version.version} --tenant ${tenantId}\`.`;
  resolveRule(store, rollbackRule(part), tenantId, `The ${part} that was served next was rolled back too.`);
  raise(store, {
    rule: rollbackRule(part),
    tenant_id: tenantId,
    severity: "warning",
    summary: [
      `${titleOf(version)} was rolled back.`,
      reasonOf(store, tenantId, verdict),
      restored ? `${titleOf(restored)} is served again.` : nothing,
      causeOf(verdict).check,
      again,
    ].join(" "),
    evidence: { ...evidenceOf(version, verdict), restored: restored?.version ?? null },
  });
}

const rolledBackPart = (rule: string): Part | undefined =>
  Part.options.find((part) => rollbackRule(part) === rule);

/** Control's hook: a rollback's warning ends when the tenant moves on to another version. */
export function endRollbackWarnings(store: Store, changed: RawDocument[]): void {
  const moved = new Set(
    changed.flatMap(({ kind, tenant_id, body }) => (kind === HISTORY.name && body ? tenant_id : [])),
  );
  if (moved.size === 0) return;
  for (const incident of openIncidents(store)) {
    const [part, tenantId] = [rolledBackPart(incident.rule), incident.tenant_id];
    if (!part || tenantId === null || !moved.has(tenantId)) continue;
    if (servedOf(store, tenantId)[part] !== JSON.parse(incident.evidence).restored)
      resolve(store, incident, `Another ${part} is served now.`);
  }
}

/** Nothing is left to mend after a rollback, so a tenant that stays as it is would be warned for ever. */
export const expireRollbackWarnings = command("ranker_watch.expire", (store, now: number) => {
  for (const incident of openIncidents(store)) {
    if (rolledBackPart(incident.rule) && incident.opened_at + DAY_MS <= now)
      resolve(store, incident, "A day has passed since the rollback. The version stays off.");
  }
});

export const expiryTask: Task = {
  name: "ranker_watch",
  run: ({ control }, now) => control.run(expireRollbackWarnings, now, { actor: "ranker_watch" }),
};
