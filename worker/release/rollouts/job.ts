import { messageOf } from "../../lib/log.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job, JobContext } from "../../platform/runtime/background.ts";
import { warnOfRollback } from "./alert.ts";
import { blockersOf, sidesInControl, stageTenantsOf, withOutcomes } from "./evidence.ts";
import type { Check } from "./gates.ts";
import { act, type Evidence, type Judgement, judge, type Rollout } from "./rollout.ts";
import { dueNames, forgetChecks, nextCheckAt, scheduleCheck } from "./schedule.ts";
import { applyTransition, claimsOf, editedTenants, findRollout } from "./transition.ts";

async function check({ services, transact }: JobContext, name: string): Promise<void> {
  const seen = transact((store) => {
    const found = findRollout(store, name);
    if (!found) return forgetChecks(store, name);
    const stageTenants = stageTenantsOf(store, found.value);
    return { ...found, stageTenants, known: sidesInControl(store, found.value, stageTenants) };
  });
  if (!seen) return;
  const { value: rollout, version, stageTenants, known } = seen;

  // Harm that telemetry proves does not wait for Postgres, which may be the cause.
  const harmed =
    judge(rollout, { ...known, obstacles: [], open_page: false }, Date.now()).action === "roll_back";
  const unread: Check[] = [];
  const sides = harmed
    ? known
    : await withOutcomes(services.postgres, rollout, stageTenants, known).catch((error: unknown) => {
        unread.push({
          gate: "metrics",
          status: "wait",
          detail: `they could not be read (${messageOf(error)})`,
        });
        return known;
      });

  transact((store) => {
    // Meanwhile an operator or the guard may have acted.
    if (findRollout(store, name)?.version !== version) return;
    const { obstacles, open_page } = blockersOf(store, rollout);
    carryOut(store, rollout, { ...sides, obstacles: [...obstacles, ...unread], open_page });
  });
}

/** A failed gate comes first; then whatever has changed under the rollout. */
function decision(
  store: Store,
  rollout: Rollout,
  judgement: Judgement,
): { action: Judgement["action"] | "pause"; reason: string } {
  if (judgement.action === "roll_back") return judgement;
  if (claimsOf(store, rollout.name).size === 0)
    return { action: "roll_back", reason: "none of its tenants is left" };
  const edited = editedTenants(store, rollout);
  return edited.length > 0
    ? { action: "pause", reason: `its setting was changed by hand in ${edited.join(", ")}` }
    : judgement;
}

function carryOut(store: Store, rollout: Rollout, evidence: Evidence): void {
  const judgement = judge(rollout, evidence, store.now);
  const { action, reason } = decision(store, rollout, judgement);
  scheduleCheck(store, rollout, { ...judgement, reason, action: action === "pause" ? "hold" : action });
  const next = action !== "hold" && act(rollout, action, store.now);
  if (next) applyTransition(store, next, { action, reason, evidence: { checks: judgement.checks } });
  if (judgement.action === "roll_back") warnOfRollback(store, rollout, reason);
}

/** Judges each rollout that is due, and advances it, holds it or rolls it back. */
export const rolloutJob: Job = {
  name: "rollouts",
  dueAt: nextCheckAt,
  async run(context) {
    await Promise.all(context.transact(dueNames).map((name) => check(context, name)));
  },
};
