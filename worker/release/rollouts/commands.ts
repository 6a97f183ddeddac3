import { z } from "zod";
import { conflict, notFound } from "../../lib/problem.ts";
import type { Versioned } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import { endWarning } from "./alert.ts";
import { type Claim, claimsOf, release } from "./claims.ts";
import { blockersOf } from "./evidence.ts";
import { Judgement } from "./judge.ts";
import type { Plan } from "./plan.ts";
import { type Preview, preview } from "./preview.ts";
import { type Action, act, findRollout, isActive, ROLLOUT, Rollout, start } from "./rollout.ts";
import { forgetChecks, lastJudgement } from "./schedule.ts";
import { servedPercentage } from "./served.ts";
import { percentageOf } from "./setting.ts";
import { readSetting } from "./stored-setting.ts";
import { applyTransition } from "./transition.ts";

export const RolloutView = Rollout.extend({
  /** Where each tenant that it has reached stands. */
  tenants: z.array(
    z.object({
      tenant_id: z.string(),
      /** What the tenant is set to, which is more than the stage's if it had more, or somebody changed it. */
      percentage: z.number(),
      /** Who gets the target, after the switches, the guard and any experiment. */
      served_percentage: z.number(),
    }),
  ),
  /** The current stage's latest. */
  judgement: Judgement.nullable(),
}).meta({ id: "Rollout" });
export type RolloutView = z.infer<typeof RolloutView>;

const viewOf = (store: Store, { value, version }: Versioned<Rollout>): Versioned<RolloutView> => ({
  version,
  value: {
    ...value,
    tenants: Array.from(claimsOf(store, value.name), ([tenant_id, claim]) => ({
      tenant_id,
      // Until it is complete, a ranker is served by its canary and not by the setting.
      percentage: Math.max(
        percentageOf(claim.written, value.plan.target),
        isActive(value) && value.plan.target.type === "ranker" ? claim.percentage : 0,
      ),
      served_percentage: servedPercentage(store, tenant_id, value.plan.target),
    })),
    judgement: lastJudgement(store, value.name),
  },
});

function requireRollout(store: Store, name: string): Versioned<Rollout> {
  const rollout = findRollout(store, name);
  if (!rollout) throw notFound(`name: there is no rollout ${JSON.stringify(name)}`);
  return rollout;
}

interface Application {
  name: string;
  plan: Plan;
  /** Needed to run a plan under the name of one that has ended. */
  restart: boolean;
}

/** The rollout that already is what was asked for, so that applying a file again changes nothing. */
function alreadyApplied(store: Store, { name, plan, restart }: Application): Versioned<Rollout> | undefined {
  const known = findRollout(store, name);
  if (!known || (restart && !isActive(known.value))) return undefined;
  const { status } = known.value;
  if (status === "rolled_back")
    throw conflict(`name: rollout ${name} was rolled back; restart it on purpose, once the cause is mended`);
  if (JSON.stringify(known.value.plan) === JSON.stringify(plan)) return known;
  throw conflict(
    `name: rollout ${name} is ${status} with another plan; ${isActive(known.value) ? "roll it back first" : "restart it"}`,
  );
}

/** Clears what an ended rollout has left behind. */
function forget(store: Store, name: string, why: string): void {
  for (const tenantId of claimsOf(store, name).keys()) release(store, tenantId, name);
  forgetChecks(store, name);
  endWarning(store, name, why);
}

export const previewRollout = command("rollout.preview", (store, application: Application): Preview => {
  const known = alreadyApplied(store, application);
  const shown = preview(store, application.name, application.plan);
  if (known) shown.warnings.push(`this plan is already ${known.value.status}, so nothing would change`);
  return shown;
});

export const applyRollout = command(
  "rollout.apply",
  (store, application: Application & { runId: string }) => {
    const { name, plan, runId } = application;
    const known = alreadyApplied(store, application);
    if (known) return viewOf(store, known);
    preview(store, name, plan);
    forget(store, name, "the rollout was restarted");
    return viewOf(store, applyTransition(store, start(name, plan, runId, store.now), { action: "start" }));
  },
);

/** A rollback that moved nobody must not read as one. One under way still has to end, and so is only warned of. */
function requireWithdrawn(store: Store, { plan: { target } }: Rollout, claims: [string, Claim][]): void {
  const isStuck = ([tenantId, { before }]: [string, Claim]): boolean => {
    const setting = readSetting(store, tenantId, target);
    return setting !== undefined && percentageOf(setting, target) > percentageOf(before, target);
  };
  if (claims.length > 0 && claims.every(isStuck))
    throw conflict(
      "name: what the flag served before has been removed, and this is its off variant; give another variant a weight",
    );
}

const OUTCOMES: Partial<Record<Action, Rollout["status"]>> = {
  pause: "paused",
  resume: "running",
  roll_back: "rolled_back",
};

export const actOnRollout = command(
  "rollout.act",
  (store, input: { name: string; action: Action; stage?: number | undefined }) => {
    const { name, action, stage } = input;
    const known = requireRollout(store, name);
    if (known.value.status === OUTCOMES[action]) return viewOf(store, known);
    if (stage !== undefined && stage !== known.value.stage)
      throw conflict(`stage: the rollout is at ${known.value.stage}`);
    const next = act(known.value, action, store.now);
    if (!next) throw conflict(`name: rollout ${name} is ${known.value.status.replace("_", " ")}`);
    const [obstacle] = action === "advance" ? blockersOf(store, known.value).obstacles : [];
    if (obstacle) throw conflict(`${obstacle.gate}: ${obstacle.detail}`);
    const claims = [...claimsOf(store, name)];
    const written = applyTransition(store, next, { action, evidence: lastJudgement(store, name) });
    if (action === "roll_back" && !isActive(known.value)) requireWithdrawn(store, next, claims);
    return viewOf(store, written);
  },
);

export const readRollout = command("rollout.read", (store, name: string) =>
  viewOf(store, requireRollout(store, name)),
);

/** With a tenant: its own rollouts, and the fleet's that have reached it. */
export const listRollouts = command("rollout.list", (store, tenantId: string | undefined) =>
  store
    .list(ROLLOUT)
    .filter(({ value }) => tenantId === undefined || [null, tenantId].includes(value.plan.tenant_id))
    .map((entry) => viewOf(store, entry).value)
    .filter(
      ({ plan, tenants }) =>
        !tenantId || plan.tenant_id !== null || tenants.some((each) => each.tenant_id === tenantId),
    ),
);

export const deleteRollout = command("rollout.delete", (store, name: string) => {
  const { value } = requireRollout(store, name);
  if (isActive(value)) throw conflict(`name: rollout ${name} is ${value.status}; roll it back first`);
  store.discard({ kind: ROLLOUT, action: "rollout.delete", name });
  forget(store, name, "the rollout was deleted");
});
