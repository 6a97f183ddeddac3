import { z } from "zod";
import { conflict, invalid } from "../../lib/problem.ts";
import { requireTenant, type Tenant } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { FLAG } from "../flags/flag.ts";
import { chosen, Plan } from "./plan.ts";
import { isActive, ROLLOUT } from "./rollout.ts";
import { eligibleTenants } from "./transition.ts";

const MOST_ROLLOUTS = 1_000;

export const Preview = z.object({
  plan: Plan,
  /** Those that each stage would choose now. */
  tenants: z.array(z.array(z.string())),
  warnings: z.array(z.string()),
});
export type Preview = z.infer<typeof Preview>;

/** Two rollouts with the same lever would undo each other in the tenants that they share. */
const settingNameOf = ({ target }: Plan): string =>
  target.type === "flag" ? `flag ${target.flag}` : target.type;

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
export function preview(store: Store, name: string, plan: Plan): Preview {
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
    if (isActive(other) && shareTenants && settingNameOf(other.plan) === settingNameOf(plan)) {
      throw conflict(`target: rollout ${other.name} is already moving ${settingNameOf(plan)}`);
    }
  }
  const tenants = stages.map((each) => each.map((tenant) => tenant.tenant_id));
  return { plan, tenants, warnings: warningsOf(store, plan, [...new Set(stages.flat())]) };
}
