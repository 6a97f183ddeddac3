import { earlierServed, servedOf, stepBack, watchesOf } from "../../data/versions/history.ts";
import { findVersion, markVersion, policyOf, type Version } from "../../data/versions/versions.ts";
import { logFailure } from "../../lib/log.ts";
import { RANKER } from "../../platform/config/rankers.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job } from "../../platform/runtime/background.ts";
import { withdrawFromExperiment } from "../../release/experiments/withdraw.ts";
import { rollBackPromotion } from "../../release/rollouts/transition.ts";
import { servedBy } from "../custom-rankers/commands.ts";
import { endFailures, evidenceOf, partOf, reasonOf, warnOfFailures, warnOfRollback } from "./alerts.ts";
import { forgetEvidence, hasSuspects, type Suspect, suspectsOf, takeEvidence } from "./evidence.ts";
import { judge, type Verdict } from "./verdict.ts";

const EVERY_MS = 1_000;

function isInUse(store: Store, tenantId: string, { name, version }: Version): boolean {
  if (name === null) return servedOf(store, tenantId).model === version;
  const isCurrent = store.get(RANKER, tenantId, name)?.value.version === version;
  return isCurrent && servedBy(store, { tenantId, name }) !== undefined;
}

function rollBack(store: Store, tenantId: string, version: Version, verdict: Verdict): void {
  const part = partOf(version);
  const reason = reasonOf(store, tenantId, verdict);
  const rolled_back = { at: new Date(store.now).toISOString(), cause: verdict.cause, reason };
  markVersion(store, tenantId, version.version, { rolled_back });
  const note = { action: `${part}.roll_back`, reason, evidence: evidenceOf(version, verdict) };
  const { name } = version;
  // A rollout set the name. While that has an earlier version to go back to, the rollout is not what failed.
  const before = findVersion(store, tenantId, earlierServed(store, tenantId, part).at(-1) ?? null);
  if (name !== null && before?.name !== name && rollBackPromotion(store, tenantId, name, reason))
    store.audit({ ...note, tenantId, name });
  if (servedOf(store, tenantId)[part] === version.version) stepBack(store, tenantId, part, note);
  if (name !== null && store.get(RANKER, tenantId, name)?.value.version === version.version)
    withdrawFromExperiment(
      store,
      tenantId,
      { type: "ranker", ranker: name },
      `ranker ${name} was rolled back`,
    );
  warnOfRollback(store, tenantId, version, verdict);
}

/** Alerts on a version that fails, and rolls it back if it is watched. Returns why its evidence can go, once it can. */
function review(store: Store, tenantId: string, version: Version): string | undefined {
  if (!isInUse(store, tenantId, version)) return "is no longer served";
  const slices = takeEvidence(store, { tenantId, version: version.version });
  if (slices.length === 0) return "has not been tried for an hour";

  const verdict = judge(slices, policyOf(store, tenantId).watch);
  const { state } = verdict;
  if (state === "healthy") return "is within its limit of failures again";
  if (state === "harmful" && watchesOf(store, tenantId).some((each) => each.version === version.version)) {
    rollBack(store, tenantId, version, verdict);
    return "was rolled back";
  }
  // Its evidence stays, so that one outage after another adds up.
  if (state === "mended") endFailures(store, tenantId, version, "is working again");
  else if (state !== "unproven") warnOfFailures(store, tenantId, version, verdict);
  return undefined;
}

function reviewSuspect(store: Store, suspect: Suspect): void {
  const { tenantId } = suspect;
  const version = findVersion(store, tenantId, suspect.version);
  const ending = version && review(store, tenantId, version);
  if (ending) endFailures(store, tenantId, version, ending);
  if (ending || !version) forgetEvidence(store, suspect);
}

let lastRunAt = 0;

export const watchJob: Job = {
  name: "ranker_watch",
  dueAt: (store) => (hasSuspects(store) ? lastRunAt + EVERY_MS : null),
  run({ transact }) {
    lastRunAt = Date.now();
    // One transaction each, so that trouble with one tenant undoes nothing for another.
    for (const suspect of transact(suspectsOf)) {
      try {
        transact((store) => reviewSuspect(store, suspect));
      } catch (error) {
        logFailure("ranker_watch_failed", { tenant_id: suspect.tenantId })(error);
      }
    }
  },
};
