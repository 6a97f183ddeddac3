import type { Store } from "../../platform/control/store.ts";
import type { Target } from "../assignment/canary.ts";
import type { Experiment } from "../assignment/experiment.ts";
import { claimsOn } from "./claims.ts";
import { isActive } from "./rollout.ts";
import { rollBackFor, strikeFromClaims } from "./transition.ts";

/** An arm with no ranker is personalization itself when it is compared with the editorial feed. */
function isArm({ arms, control }: Experiment, arm: string, target: Target): boolean {
  const feed = arms?.[arm];
  if (target.type === "ranker") return feed?.ranker === target.ranker;
  return target.type === "personalization" && feed?.ranker === null && arms?.[control]?.editorial === true;
}

/** What an experiment has just stopped as harmful is not rolled out further, and no rollback returns to it. */
export function followHarm(store: Store, experiment: Experiment): void {
  const { tenant_id: tenantId, key, flag, control, stopped_arms } = experiment;
  for (const { arm, reason } of stopped_arms.filter(({ at }) => Date.parse(at) === store.now)) {
    // A variant has lost its weight, which pauses its rollout.
    if (flag !== undefined)
      strikeFromClaims(store, tenantId, { type: "flag", flag, variant: arm }, { split: { [control]: 1 } });
    for (const { rollout } of claimsOn(store, tenantId)) {
      if (isActive(rollout) && isArm(experiment, arm, rollout.plan.target))
        rollBackFor(store, rollout, `in ${tenantId}, arm ${arm} of experiment ${key} was ${reason}`);
    }
  }
}
