import { requireTenant, TENANT } from "../../platform/config/tenant.ts";
import type { RawDocument } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";
import {
  currentCohort,
  currentPhase,
  EXPERIMENT,
  type Experiment,
  MAX_PHASES,
  withPhase,
} from "../assignment/experiment.ts";
import type { Split } from "../assignment/split.ts";
import type { Named } from "../flags/commands.ts";
import { FLAG, type Flag } from "../flags/flag.ts";
import { resolveAlerts } from "./alerts.ts";
import { advanceAnalysis, lookAt, OWN } from "./history.ts";
import {
  changeBetween,
  rankingPart,
  TREATMENT_KINDS,
  type Treatments,
  treatmentsOf,
  valuePart,
} from "./treatments.ts";

/** A row for each experiment: what its current users are being given. Once it has stopped, `cohort_id` is empty. */
export const TREATMENTS_TABLE = `
  CREATE TABLE experiment_treatments (
    tenant_id TEXT NOT NULL, key TEXT NOT NULL, cohort_id TEXT NOT NULL, treatments TEXT NOT NULL,
    PRIMARY KEY (tenant_id, key));`;

export const flagOf = (store: Store, { tenant_id, flag }: Experiment): Flag | undefined =>
  flag === undefined ? undefined : store.get(FLAG, tenant_id, flag)?.value;

/** Takes what the arms get now for what the current phase measures, and returns it. */
export function recordTreatments(store: Store, experiment: Experiment): Treatments | undefined {
  const { tenant_id, key } = experiment;
  const tenant = store.get(TENANT, tenant_id)?.value;
  if (!tenant) return undefined;
  const treatments = treatmentsOf(store, tenant, experiment, flagOf(store, experiment));
  const row = [tenant_id, key, currentCohort(experiment), JSON.stringify(treatments)];
  store.sql("INSERT OR REPLACE INTO experiment_treatments VALUES (?, ?, ?, ?)", ...row);
  return treatments;
}

/** Stops an experiment that nobody asked to stop. Its last look then raises the alert. */
export function endExperiment(store: Store, experiment: Experiment, reason: string): void {
  const { tenant_id: tenantId, key: name } = experiment;
  store.change({ kind: EXPERIMENT, action: "experiment.stop", tenantId, name, reason }, () => ({
    ...experiment,
    stopped_at: new Date(store.now).toISOString(),
    stop_reason: reason,
  }));
  lookAt(store, experiment, store.now);
}

/** A bandit's users keep their arm, so it cannot start afresh. */
function startAfresh(store: Store, experiment: Experiment, split: Split, reason: string): void {
  const { tenant_id: tenantId, key: name, bandit, phases } = experiment;
  if (bandit) endExperiment(store, experiment, reason);
  else if (phases.length >= MAX_PHASES)
    endExperiment(store, experiment, `${reason}, after ${MAX_PHASES} phases`);
  else {
    const change = { kind: EXPERIMENT, action: "experiment.phase", tenantId, name, reason };
    store.change(change, () => withPhase(experiment, split, store.now, reason));
  }
}

/** Ends a running experiment's evidence if what it measured has changed. */
export function followTreatments(store: Store, experiment: Experiment): void {
  const [known] = store.sql<{ cohort_id: string; treatments: string }>(
    `SELECT cohort_id, treatments FROM experiment_treatments WHERE ${OWN}`,
    experiment.tenant_id,
    experiment.key,
  );
  const now = recordTreatments(store, experiment);
  const flag = flagOf(store, experiment);
  const { weights, reason = "it was changed" } = currentPhase(experiment);
  if (flag && !Object.hasOwn(flag.variants, experiment.control)) {
    endExperiment(store, experiment, `its control was removed from flag ${flag.key}`);
  } else if (known?.cohort_id === currentCohort(experiment)) {
    const change = now && changeBetween(store, experiment.tenant_id, JSON.parse(known.treatments), now);
    if (!change) return;
    // If this ends the experiment, the row must say what it measured, and not what ended it.
    store.sql(
      `UPDATE experiment_treatments SET treatments = ? WHERE ${OWN}`,
      known.treatments,
      experiment.tenant_id,
      experiment.key,
    );
    startAfresh(store, experiment, flag?.split ?? weights, change);
  } else if (known) {
    resolveAlerts(store, experiment, `a new phase began, because ${reason}`);
  }
}

/** Whether an arm would get today what it got while the experiment ran. */
export function isAsMeasured(store: Store, experiment: Experiment, arm: string): boolean {
  const { tenant_id, key } = experiment;
  const [row] = store.sql<{ treatments: string }>(
    `SELECT treatments FROM experiment_treatments WHERE ${OWN}`,
    tenant_id,
    key,
  );
  const now = treatmentsOf(
    store,
    requireTenant(store, tenant_id).value,
    experiment,
    flagOf(store, experiment),
  );
  const { digests = {} }: Partial<Treatments> = JSON.parse(row?.treatments ?? "{}");
  const part = experiment.flag === undefined ? rankingPart(arm) : valuePart(arm);
  return part in digests && digests[part] === now.digests[part];
}

function release(store: Store, named: Named): void {
  const text = `UPDATE experiment_treatments SET cohort_id = '' WHERE ${OWN} AND cohort_id <> '' RETURNING 1`;
  if (store.sql(text, named.tenant_id, named.key).length > 0)
    resolveAlerts(store, named, "the experiment was stopped");
}

function followAll(store: Store, tenantId?: string): void {
  for (const { value } of store.list(EXPERIMENT, tenantId)) {
    if (value.stopped_at === null) {
      advanceAnalysis(store, value);
      followTreatments(store, value);
    } else release(store, value);
  }
}

/** Experiments that an earlier release started have no record of their treatments. */
export const startFollowing = (store: Store): void => followAll(store);

const WATCHED = new Set([...TREATMENT_KINDS, EXPERIMENT.name]);

/** Control's hook, so that no route can change an arm unseen. */
export function followExperiments(store: Store, changed: RawDocument[]): void {
  const watched = changed.filter(({ kind }) => WATCHED.has(kind));
  for (const { kind, tenant_id, name: key, body } of watched) {
    if (kind !== EXPERIMENT.name || body !== null) continue;
    store.sql(`DELETE FROM experiment_treatments WHERE ${OWN}`, tenant_id, key);
    resolveAlerts(store, { tenant_id, key }, "the experiment was deleted");
  }
  for (const tenantId of new Set(watched.map(({ tenant_id }) => tenant_id))) followAll(store, tenantId);
}
