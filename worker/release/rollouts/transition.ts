import { forgetServed } from "../../data/versions/history.ts";
import { TENANT, type Tenant } from "../../platform/config/tenant.ts";
import type { Versioned } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";
import { CANARY, type Target } from "../assignment/canary.ts";
import { withdrawFromExperiment } from "../experiments/withdraw.ts";

import { warnOfRollback, warnOfStillServed } from "./alert.ts";
import { CLAIM, type Claim, claimsOf, claimsOn, release, stageClaimsOf } from "./claims.ts";
import { measuredOf } from "./measured.ts";
import { chosen, type Plan } from "./plan.ts";
import {
  type Action,
  act,
  cohortOf,
  currentStage,
  isActive,
  isMeasuring,
  ROLLOUT,
  type Rollout,
  restarted,
} from "./rollout.ts";
import { forgetTraffic, lastJudgement, scheduleCheck } from "./schedule.ts";
import { isSuspended } from "./served.ts";
import {
  percentageOf,
  raised,
  type Setting,
  settingNameOf,
  withdrawn,
  withoutRolledBack,
} from "./setting.ts";
import { readSetting, restoreSetting, writeSetting } from "./stored-setting.ts";

/** The tenants that have what the plan turns up. */
export const eligibleTenants = (store: Store, { tenant_id, target }: Plan): Tenant[] =>
  store
    .list(TENANT, tenant_id ?? undefined)
    .map((entry) => entry.value)
    .filter((tenant) => readSetting(store, tenant.tenant_id, target));

interface Note {
  action: Action | "start" | "restart_stage" | "end_watch";
  reason?: string;
  evidence?: unknown;
}

function save(store: Store, rollout: Rollout, note: Note): Versioned<Rollout> {
  // The audit log shows the plan once, at the start.
  const redact = (each: Rollout): unknown => (note.action === "start" ? each : { ...each, plan: undefined });
  const action = note.action === "advance" && rollout.status === "completed" ? "complete" : note.action;
  // A completed rollout goes on showing how its last stage passed.
  scheduleCheck(
    store,
    rollout,
    (rollout.status === "completed" && lastJudgement(store, rollout.name)) || undefined,
  );
  return store.change(
    { ...note, kind: ROLLOUT, action: `rollout.${action}`, name: rollout.name, redact },
    () => rollout,
  );
}

/** Stores a claim, and tells the tenant's isolates which users to count on which side. */
function hold(store: Store, rollout: Rollout, tenantId: string, claim: Claim): void {
  const { percentage, cohort_id } = claim;
  const canary = isMeasuring(rollout) ? { target: rollout.plan.target, percentage, cohort_id } : null;
  store.put(CLAIM, tenantId, rollout.name, claim);
  store.put(CANARY, tenantId, rollout.name, canary);
}

/** Stores a rollout's new state and makes it so in its tenants, in one transaction. */
export function applyTransition(store: Store, rollout: Rollout, note: Note): Versioned<Rollout> {
  const { name } = rollout;
  const written = save(store, rollout, note);
  const wasEdited = [...claimsOf(store, name).values()].some((claim) => claim.edited);
  if (note.action === "roll_back") {
    const stillServed = restore(
      store,
      rollout,
      `rollout ${name} was rolled back${note.reason ? `. ${note.reason}` : ""}`,
    );
    if (stillServed.length > 0) warnOfStillServed(store, rollout, stillServed);
  } else if (["start", "advance", "resume"].includes(note.action))
    raise(store, rollout, note.action !== "resume");
  else if (note.action === "end_watch")
    for (const each of claimsOf(store, name)) hold(store, rollout, ...each);
  if (note.action === "advance" || !isActive(rollout)) forgetTraffic(store, rollout.run_id);
  return note.action === "resume" && wasEdited
    ? restartStage(store, rollout, "its percentage was set again")
    : written;
}

/** Ends the stage's evidence, time and approval. Users keep what they have. */
export function restartStage(store: Store, rollout: Rollout, reason: string): Versioned<Rollout> {
  const next = restarted(rollout, reason, store.now);
  for (const [tenantId, claim] of stageClaimsOf(store, rollout))
    hold(store, next, tenantId, { ...claim, cohort_id: cohortOf(next) });
  forgetTraffic(store, rollout.run_id);
  return save(store, next, { action: "restart_stage", reason });
}

/** A stage's tenants are chosen as it begins, so that none joins half way through its evidence. */
function raise(store: Store, rollout: Rollout, begins: boolean): void {
  const { name, plan } = rollout;
  const { target } = plan;
  const stage = currentStage(rollout);
  const active = isActive(rollout);
  const reason = `rollout ${name}: ${active ? `stage ${rollout.stage + 1} of ${plan.stages.length}` : "complete"}`;
  const claims = claimsOf(store, name);
  const entering = new Set(
    active && begins
      ? chosen(name, plan, stage, eligibleTenants(store, plan)).map((each) => each.tenant_id)
      : [],
  );
  for (const tenantId of new Set([...claims.keys(), ...entering])) {
    const current = readSetting(store, tenantId, target);
    if (!current) continue;
    const held = claims.get(tenantId) ?? {
      before: current,
      percentage: percentageOf(current, target),
      cohort_id: "",
    };
    const percentage = entering.has(tenantId) ? Math.max(held.percentage, stage.percentage) : held.percentage;
    // A ranker is served to its share by the canary document, and is the tenant's only when all have it.
    const share = target.type === "ranker" && (active || percentage < 100) ? 0 : percentage;
    writeSetting(store, tenantId, target, raised(current, held.before, target, share), reason);
    hold(store, rollout, tenantId, {
      before: held.before,
      written: readSetting(store, tenantId, target) ?? current,
      percentage,
      cohort_id: entering.has(tenantId) || !active ? cohortOf(rollout) : held.cohort_id,
      measured: measuredOf(store, tenantId, target),
      edited: false,
      suspended: isSuspended(store, tenantId, target),
    });
  }
}

/**
 * A rollback only takes users away from the target, and leaves nothing behind that could bring it back. Returns the
 * tenants whose flag has nothing else left to serve.
 */
function restore(store: Store, { name, plan: { target } }: Rollout, reason: string): string[] {
  const stillServed: string[] = [];
  for (const [tenantId, { before }] of claimsOf(store, name)) {
    release(store, tenantId, name);
    const current = readSetting(store, tenantId, target);
    if (current) restoreSetting(store, tenantId, target, withdrawn(current, before, target), reason);
    strikeFromClaims(store, tenantId, target, before);
    const left = readSetting(store, tenantId, target);
    if (left && percentageOf(left, target) > percentageOf(before, target)) stillServed.push(tenantId);
    if (percentageOf(before, target) > 0) continue;
    if (target.type === "ranker") forgetServed(store, tenantId, target.ranker);
    withdrawFromExperiment(store, tenantId, target, `rollout ${name} was rolled back`);
  }
  return stillServed;
}

/** Has the tenant's rollouts go back to `instead` wherever they would have gone back to `target`. */
export function strikeFromClaims(store: Store, tenantId: string, target: Target, instead: Setting): void {
  for (const { rollout, claim } of claimsOn(store, tenantId)) {
    if (settingNameOf(rollout.plan.target) !== settingNameOf(target)) continue;
    const before = withoutRolledBack(claim.before, rollout.plan.target, { before: instead, target });
    store.put(CLAIM, tenantId, rollout.name, { ...claim, before });
  }
}

/** For harm that something else has found. */
export function rollBackFor(store: Store, rollout: Rollout, reason: string): void {
  applyTransition(store, act(rollout, "roll_back", store.now) ?? rollout, { action: "roll_back", reason });
  warnOfRollback(store, rollout, reason);
}

/** Rolls back, in all of its tenants, the completed rollout whose promotion this tenant still serves. False if there is none. */
export function rollBackPromotion(store: Store, tenantId: string, ranker: string, reason: string): boolean {
  const promotion = claimsOn(store, tenantId).find(({ rollout, claim }) => {
    const { target } = rollout.plan;
    const isIts =
      target.type === "ranker" && target.ranker === ranker && percentageOf(claim.before, target) === 0;
    return isIts && rollout.status === "completed" && !claim.edited;
  });
  if (promotion) rollBackFor(store, promotion.rollout, reason);
  return promotion !== undefined;
}
