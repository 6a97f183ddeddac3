import { messageOf } from "../../lib/log.ts";
import { openIncidents } from "../../platform/alerts/incidents.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job, JobContext } from "../../platform/runtime/background.ts";
import { warnOfRollback } from "./alert.ts";
import type { Check } from "./check.ts";
import { claimsOf, stageClaimsOf } from "./claims.ts";
import { blockersOf, sidesInControl, stageTenantsOf, withOutcomes } from "./evidence.ts";
import { followSwitches } from "./follow.ts";
import { type Judgement, judge, judgeWatch, type Sides } from "./judge.ts";
import { act, findRollout, isActive, type Rollout } from "./rollout.ts";
import { dueNames, forgetChecks, nextCheckAt, scheduleCheck } from "./schedule.ts";
import { isSuspended } from "./served.ts";
import { applyTransition, restartStage } from "./transition.ts";

async function check({ services, transact }: JobContext, name: string): Promise<void> {
  const seen = transact((store) => {
    const due = findRollout(store, name);
    if (!due) return forgetChecks(store, name);
    followSwitches(store, due.value);
    const found = findRollout(store, name) ?? due;
    const tenants = stageTenantsOf(store, found.value);
    return { ...found, tenants, known: sidesInControl(store, found.value, tenants) };
  });
  if (!seen) return;
  const { value: rollout, version, tenants, known } = seen;

  // Harm that telemetry proves does not wait for Postgres, which may be the cause.
  const harmed =
    judge(rollout, { ...known, obstacles: [], open_page: false }, Date.now()).action === "roll_back";
  // A plan for the fleet has a circuit of its own, under a name that no tenant can have.
  const postgres = services.postgres.forTenant(rollout.plan.tenant_id ?? `rollout ${name}`);
  const unread: Check[] = [];
  const sides = harmed
    ? known
    : await withOutcomes(postgres, rollout, tenants, known).catch((error: unknown) => {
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
    if (isActive(rollout)) carryOut(store, rollout, judgeStage(store, rollout, sides, unread));
    else watch(store, rollout, sides, unread.length === 0);
  });
}

function judgeStage(store: Store, rollout: Rollout, sides: Sides, unread: Check[]): Judgement {
  if (claimsOf(store, rollout.name).size === 0)
    return { action: "roll_back", reason: "none of its tenants has what it rolls out any more", checks: [] };
  const { obstacles, open_page } = blockersOf(store, rollout);
  const isOff = stageClaimsOf(store, rollout).every(([tenantId]) =>
    isSuspended(store, tenantId, rollout.plan.target),
  );
  if (isOff && obstacles.length === 0)
    obstacles.push({
      gate: "switched_on",
      status: "wait",
      detail: "it is off in every tenant of this stage",
    });
  return judge(rollout, { ...sides, obstacles: [...obstacles, ...unread], open_page }, store.now);
}

function carryOut(store: Store, rollout: Rollout, judgement: Judgement): void {
  const { action, reason, checks } = judgement;
  scheduleCheck(store, rollout, judgement);
  const next = action !== "hold" && act(rollout, action, store.now);
  if (next) applyTransition(store, next, { action, reason, evidence: { checks } });
  if (action === "roll_back") warnOfRollback(store, rollout, reason);
}

/** After completion. The errors that an app reports while one of our stores is down are not the variant's. */
function watch(store: Store, rollout: Rollout, sides: Sides, wasRead: boolean): void {
  const outage = openIncidents(store).some(({ rule }) => rule === "redis" || rule === "postgres");
  const judgement = judgeWatch(rollout, sides);
  if (judgement.action === "roll_back" && !outage) carryOut(store, rollout, judgement);
  else if (wasRead && store.now >= Date.parse(rollout.watch_until ?? ""))
    applyTransition(
      store,
      { ...rollout, watch_until: null },
      { action: "end_watch", reason: judgement.reason },
    );
  else if (outage && sides.canary.errors > 0) restartStage(store, rollout, "a store was down");
  else scheduleCheck(store, rollout, judgement);
}

/** Judges each rollout that is due, and advances it, holds it or rolls it back. */
export const rolloutJob: Job = {
  name: "rollouts",
  dueAt: nextCheckAt,
  async run(context) {
    await Promise.all(context.transact(dueNames).map((name) => check(context, name)));
  },
};
