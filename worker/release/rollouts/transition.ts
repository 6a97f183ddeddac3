import { z } from "zod";
import { TENANT, type Tenant } from "../../platform/config/tenant.ts";
import { kind, NONE, type Versioned } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";
import { CANARY } from "../assignment/canary.ts";
import { chosen, type Plan } from "./plan.ts";
import { type Action, cohortOf, currentStage, isActive, ROLLOUT, type Rollout } from "./rollout.ts";
import { forgetTraffic, scheduleCheck } from "./schedule.ts";
import { percentageOf, raised, readSetting, Setting, writeSetting } from "./setting.ts";

/** A rollout's hold on one tenant, under the rollout's name. It outlasts completion, for a late rollback. */
const Claim = z.object({
  before: Setting,
  /** What the rollout last left there. Anything else is somebody's own change. */
  written: Setting,
  percentage: z.number(),
  cohort_id: z.string(),
});
export type Claim = z.infer<typeof Claim>;

const CLAIM = kind("rollout_claim", Claim, { shared: false });

/** By tenant. */
export const claimsOf = (store: Store, name: string): Map<string, Claim> =>
  new Map(
    store.list(CLAIM).flatMap((entry) => (entry.name === name ? [[entry.tenant_id, entry.value]] : [])),
  );

/** The tenants that have what the plan turns up. */
export const eligibleTenants = (store: Store, { tenant_id, target }: Plan): Tenant[] =>
  store
    .list(TENANT, tenant_id ?? undefined)
    .map((entry) => entry.value)
    .filter((tenant) => readSetting(store, tenant.tenant_id, target));

/** The tenants whose setting is no longer what the rollout left. */
export const editedTenants = (store: Store, { name, plan }: Rollout): string[] =>
  [...claimsOf(store, name)].flatMap(([tenantId, { written }]) =>
    JSON.stringify(readSetting(store, tenantId, plan.target)) === JSON.stringify(written) ? [] : tenantId,
  );

export interface Note {
  action: Action | "start";
  reason?: string;
  evidence?: unknown;
}

/** Stores a rollout's new state and makes it so in its tenants, in one transaction. */
export function applyTransition(store: Store, rollout: Rollout, note: Note): Versioned<Rollout> {
  const { name, stage, plan } = rollout;
  // The audit log shows the plan once, at the start.
  const redact = (each: Rollout): unknown => (note.action === "start" ? each : { ...each, plan: undefined });
  const written = store.change(
    {
      ...note,
      kind: ROLLOUT,
      action: `rollout.${rollout.status === "completed" ? "complete" : note.action}`,
      name,
      redact,
    },
    () => rollout,
  );
  if (note.action === "roll_back")
    restore(store, rollout, `rollout ${name} was rolled back${note.reason ? `. ${note.reason}` : ""}`);
  else if (note.action !== "pause" && note.action !== "approve") {
    raise(
      store,
      rollout,
      `rollout ${name}: ${isActive(rollout) ? `stage ${stage + 1} of ${plan.stages.length}` : "complete"}`,
    );
  }
  if (note.action === "advance" || !isActive(rollout)) forgetTraffic(store, rollout.run_id);
  scheduleCheck(store, rollout);
  return written;
}

function raise(store: Store, rollout: Rollout, reason: string): void {
  const { name, plan } = rollout;
  const { target } = plan;
  const stage = currentStage(rollout);
  const active = isActive(rollout);
  const claims = claimsOf(store, name);
  const entering = new Set(
    active ? chosen(name, plan, stage, eligibleTenants(store, plan)).map((each) => each.tenant_id) : [],
  );

  for (const tenantId of new Set([...claims.keys(), ...entering])) {
    const current = readSetting(store, tenantId, target);
    if (!current) {
      release(store, tenantId, name);
      continue;
    }
    const held = claims.get(tenantId) ?? {
      before: current,
      percentage: percentageOf(current, target),
      cohort_id: "",
    };
    const { percentage, cohort_id } = entering.has(tenantId)
      ? { percentage: Math.max(held.percentage, stage.percentage), cohort_id: cohortOf(rollout) }
      : held;
    const setting = raised(held.before, target, percentage, !active && percentage === 100);
    writeSetting(store, tenantId, target, setting, reason);
    const written = readSetting(store, tenantId, target) ?? setting;
    store.put(CLAIM, tenantId, name, { before: held.before, written, percentage, cohort_id });
    store.put(CANARY, tenantId, name, active ? { target, percentage, cohort_id } : null);
  }
}

/** A rollback only ever takes users away from the target, so it leaves alone what somebody has set lower. */
function restore(store: Store, { name, plan: { target } }: Rollout, reason: string): void {
  for (const [tenantId, { before }] of claimsOf(store, name)) {
    const current = readSetting(store, tenantId, target);
    if (current && percentageOf(before, target) < percentageOf(current, target))
      writeSetting(store, tenantId, target, before, reason);
    release(store, tenantId, name);
  }
}

export function release(store: Store, tenantId: string, name: string): void {
  store.put(CLAIM, tenantId, name, null);
  store.put(CANARY, tenantId, name, null);
}

export const findRollout = (store: Store, name: string): Versioned<Rollout> | undefined =>
  store.get(ROLLOUT, NONE, name);
