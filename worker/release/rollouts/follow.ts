import { TRAINER } from "../../data/training-runs/runs.ts";
import { logFailure } from "../../lib/log.ts";
import { KILL_SWITCH } from "../../platform/config/kill-switch.ts";
import { MODEL } from "../../platform/config/published.ts";
import { RANKER } from "../../platform/config/rankers.ts";
import { REMOTE_SECRETS } from "../../platform/config/remote.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import { type RawDocument, readDocument } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";
import { CANARY } from "../assignment/canary.ts";
import { changedParts } from "../assignment/digests.ts";
import { EXPERIMENT } from "../assignment/experiment.ts";
import { FLAG } from "../flags/flag.ts";
import { CLAIM, type Claim, claimsOn, release, stageClaimsOf } from "./claims.ts";
import { followHarm } from "./follow-harm.ts";
import { measuredOf } from "./measured.ts";
import { act, cohortOf, findRollout, isMeasuring, ROLLOUT, type Rollout } from "./rollout.ts";
import { isSuspended } from "./served.ts";
import { afterEdit, isSame } from "./setting.ts";
import { readSetting } from "./stored-setting.ts";
import { applyTransition, restartStage } from "./transition.ts";

const FOLLOWED = [TENANT, FLAG, RANKER, REMOTE_SECRETS, EXPERIMENT, CANARY].map((kind) => kind.name);

/** Brings one claim up to the tenant's state. Its rollout pauses rather than overwrite an edit, and ends its evidence. */
function follow(store: Store, rollout: Rollout, tenantId: string, claim: Claim, newModel: boolean): void {
  const {
    name,
    plan: { target },
  } = rollout;
  const current = readSetting(store, tenantId, target);
  const measured = measuredOf(store, tenantId, target);
  const edited = !current || !isSame(current, claim.written);
  const changes = [
    ...(edited ? [current ? "the setting that it moves" : "what it rolls out"] : []),
    ...changedParts(claim.measured, measured),
    ...(newModel && target.type !== "flag" ? ["the model"] : []),
  ];
  if (changes.length === 0) return;

  if (current) {
    const before = edited
      ? afterEdit(claim.before, target, { from: claim.written, to: current })
      : claim.before;
    store.put(CLAIM, tenantId, name, {
      ...claim,
      before,
      written: current,
      measured,
      edited: edited || claim.edited,
    });
  } else release(store, tenantId, name);

  const reason = `${store.actor} changed ${changes.join(" and ")} in ${tenantId}`;
  const isMeasured = isMeasuring(rollout) && claim.cohort_id === cohortOf(rollout);
  const next = isMeasured ? restartStage(store, rollout, reason).value : rollout;
  const paused = edited && act(next, "pause", store.now);
  if (paused) applyTransition(store, paused, { action: "pause", reason });
}

function followKillSwitch(store: Store): void {
  try {
    for (const { value } of store.list(ROLLOUT)) followSwitches(store, value);
  } catch (error) {
    // Nothing may keep a kill from being stored. Each rollout's next check does this again.
    logFailure("rollouts_missed_kill_switch")(error);
  }
}

/** Runs in the transaction of every change, so that no route can change what a rollout measures unseen. */
export function followChange(store: Store, changed: RawDocument[]): void {
  for (const { kind, body } of changed) {
    if (kind === EXPERIMENT.name && body !== null) followHarm(store, readDocument(EXPERIMENT, body));
    if (kind === KILL_SWITCH.name) followKillSwitch(store);
  }
  // Training goes on daily, under both sides, and its models are watched on their own.
  const isNewModel = ({ kind }: RawDocument): boolean => kind === MODEL.name && store.actor !== TRAINER.actor;
  const followed = changed.filter((each) => FOLLOWED.includes(each.kind) || isNewModel(each));
  for (const [tenantId, documents] of Map.groupBy(followed, (each) => each.tenant_id)) {
    for (const { rollout, claim } of claimsOn(store, tenantId))
      follow(store, rollout, tenantId, claim, documents.some(isNewModel));
    for (const { rollout } of claimsOn(store, tenantId)) followSwitches(store, rollout);
  }
}

/**
 * While a switch or the guard keeps the target from the canary, both sides get the same, which would pass any
 * gate. The evidence is kept meanwhile, as it may prove harm, and ends when the target is served again.
 */
export function followSwitches(store: Store, rollout: Rollout): void {
  if (!isMeasuring(rollout)) return;
  const back: string[] = [];
  for (const [tenantId, claim] of stageClaimsOf(store, rollout)) {
    const suspended = isSuspended(store, tenantId, rollout.plan.target);
    if (suspended === claim.suspended) continue;
    store.put(CLAIM, tenantId, rollout.name, { ...claim, suspended });
    if (!suspended) back.push(tenantId);
  }
  if (back.length > 0) restartStage(store, rollout, `it is being served again in ${back.join(", ")}`);
}

/** Claims of a release that kept no digests are taken to have measured what is there now. */
export function adoptClaims(store: Store): void {
  for (const { tenant_id, name, value } of store.list(CLAIM)) {
    const rollout = value.measured === null && findRollout(store, name)?.value;
    if (rollout)
      store.put(CLAIM, tenant_id, name, {
        ...value,
        measured: measuredOf(store, tenant_id, rollout.plan.target),
      });
  }
}
