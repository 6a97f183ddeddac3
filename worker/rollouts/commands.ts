import { z } from "zod";
import { requireTenant, type Tenant } from "../config/tenant.ts";
import type { Versioned } from "../control/documents.ts";
import { command, type Store } from "../control/store.ts";
import { FLAG } from "../flags/flag.ts";
import { conflict, invalid, notFound } from "../support/problem.ts";
import { claimsOf, eligibleTenants, enact, findRollout, release } from "./enact.ts";
import { restraints } from "./evidence.ts";
import { chosen, type Plan } from "./plan.ts";
import { type Action, act, isActive, Judgement, ROLLOUT, Rollout, start } from "./rollout.ts";
import { forgetChecks, lastJudgement } from "./schedule.ts";

const MOST_ROLLOUTS = 1_000;

export const RolloutView = Rollout.extend({
  /** Where each tenant that it has reached stands. */
  tenants: z.array(z.object({ tenant_id: z.string(), percentage: z.number() })),
  /** The current stage's latest. */
  judgement: Judgement.nullable(),
});
export type RolloutView = z.infer<typeof RolloutView>;

const viewOf = (store: Store, { value, version }: Versioned<Rollout>): Versioned<RolloutView> => ({
  version,
  value: {
    ...value,
    tenants: Array.from(claimsOf(store, value.name), ([tenant_id, { percentage }]) => ({
      tenant_id,
      percentage,
    })),
    judgement: lastJudgement(store, value.name),
  },
});

function requireRollout(store: Store, name: string): Versioned<Rollout> {
  const rollout = findRollout(store, name);
  if (!rollout) throw notFound(`name: there is no rollout ${JSON.stringify(name)}`);
  return rollout;
}

export const Preview = z.object({
  plan: Rollout.shape.plan,
  /** Those that each stage would choose now. */
  tenants: z.array(z.array(z.string())),
  warnings: z.array(z.string()),
});
export type Preview = z.infer<typeof Preview>;

/** Two rollouts with the same lever would undo each other in the tenants that they share. */
const leverOf = ({ target }: Plan): string => (target.type === "flag" ? `flag ${target.flag}` : target.type);

function warningsOf(store: Store, { target }: Plan, tenants: Tenant[]): string[] {
  const isOff = (tenant: Tenant): boolean =>
    target.type === "flag"
      ? !store.get(FLAG, tenant.tenant_id, target.flag)?.value.enabled
      : !tenant.personalization_enabled;
  const off = tenants.filter(isOff).map((tenant) => tenant.tenant_id);
  const what = target.type === "flag" ? "the flag" : "personalization";
  return off.length > 0 ? [`${what} is off in ${off.join(", ")}, and a plan does not turn it on`] : [];
}

/** What starting the plan would do; or it throws why the plan cannot start. */
function preview(store: Store, name: string, plan: Plan): Preview {
  if (plan.tenant_id !== null) requireTenant(store, plan.tenant_id);
  const eligible = eligibleTenants(store, plan);
  if (eligible.length === 0)
    throw invalid("target", `${plan.tenant_id ?? "every tenant"} lacks ${JSON.stringify(plan.target)}`);
  const stages = plan.stages.map((stage, index) => {
    const tenants = chosen(name, plan, stage, eligible);
    if (tenants.length === 0)
      throw invalid(`stages.${index}.tenants`, `no tenant matches ${JSON.stringify(stage.tenants)}`);
    return tenants;
  });
  const rollouts = store.list(ROLLOUT).filter((other) => other.name !== name);
  if (rollouts.length >= MOST_ROLLOUTS)
    throw conflict(`name: there can be ${MOST_ROLLOUTS} rollouts; delete one first`);
  for (const { value: other } of rollouts) {
    const shareTenants = plan.tenant_id === null || [null, plan.tenant_id].includes(other.plan.tenant_id);
    if (isActive(other) && shareTenants && leverOf(other.plan) === leverOf(plan)) {
      throw conflict(`target: rollout ${other.name} is already moving ${leverOf(plan)}`);
    }
  }
  const tenants = stages.map((each) => each.map((tenant) => tenant.tenant_id));
  return { plan, tenants, warnings: warningsOf(store, plan, [...new Set(stages.flat())]) };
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
    for (const tenantId of claimsOf(store, name).keys()) release(store, tenantId, name);
    return viewOf(store, enact(store, start(name, plan, runId, store.now), { action: "start" }));
  },
);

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
    const [obstacle] = action === "advance" ? restraints(store, known.value).obstacles : [];
    if (obstacle) throw conflict(`${obstacle.gate}: ${obstacle.detail}`);
    return viewOf(store, enact(store, next, { action, evidence: lastJudgement(store, name) }));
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
  for (const tenantId of claimsOf(store, name).keys()) release(store, tenantId, name);
  forgetChecks(store, name);
});
