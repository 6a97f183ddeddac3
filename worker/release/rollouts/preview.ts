import { z } from "zod";
import { conflict, invalid } from "../../lib/problem.ts";
import { requireTenant, type Tenant } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { FLAG } from "../flags/flag.ts";
import { chosen, Plan } from "./plan.ts";
import { isActive, ROLLOUT } from "./rollout.ts";
import { percentageOf, settingNameOf } from "./setting.ts";
import { readSetting } from "./stored-setting.ts";
import { eligibleTenants } from "./transition.ts";

const MOST_ROLLOUTS = 1_000;

export const Preview = z.object({
  plan: Plan,
  /** Those that each stage would choose now. */
  tenants: z.array(z.array(z.string())),
  /** For each stage, the least and the most that its tenants would be at: never less than they are now. */
  percentages: z.array(z.tuple([z.number(), z.number()])),
  warnings: z.array(z.string()),
});
export type Preview = z.infer<typeof Preview>;

function warningsOf(store: Store, { target }: Plan, tenants: Tenant[]): string[] {
  const isOff = (tenant: Tenant): boolean =>
    target.type === "flag"
      ? !store.get(FLAG, tenant.tenant_id, target.flag)?.value.enabled
      : !tenant.personalization_enabled;
  const off = tenants.filter(isOff).map((tenant) => tenant.tenant_id);
  const what = target.type === "flag" ? "the flag" : "personalization";
  return off.length > 0 ? [`${what} is off in ${off.join(", ")}, and a plan does not turn it on`] : [];
}

function percentagesOf(store: Store, { stages, target }: Plan, tenants: string[][]): Preview["percentages"] {
  const reached = new Map<string, number>();
  return stages.map(({ percentage }, index) => {
    const all = (tenants[index] ?? []).map((tenantId) => {
      const setting = readSetting(store, tenantId, target);
      const before = reached.get(tenantId) ?? (setting ? percentageOf(setting, target) : 0);
      reached.set(tenantId, Math.max(before, percentage));
      return Math.max(before, percentage);
    });
    return [Math.min(...all), Math.max(...all)];
  });
}

function stageWarnings({ stages }: Plan, percentages: Preview["percentages"]): string[] {
  const warnings = stages.flatMap(({ percentage }, index) => {
    const least = percentages[index]?.[0] ?? 0;
    return least > percentage
      ? `stage ${index + 1} will be at ${least}% and not ${percentage}%, as a rollout never lowers what a tenant has`
      : [];
  });
  const gated = stages.flatMap(({ gates }, index) =>
    gates.metrics.length > 0 ? (percentages[index]?.[0] ?? 0) : [],
  );
  if (gated.length > 0 && gated.every((percentage) => percentage === 100))
    warnings.push("its gates on metrics will never be judged, as at 100% there is nobody to compare with");
  return warnings;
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
    if (isActive(other) && shareTenants && settingNameOf(other.plan.target) === settingNameOf(plan.target)) {
      throw conflict(`target: rollout ${other.name} is already moving ${settingNameOf(plan.target)}`);
    }
  }
  const tenants = stages.map((each) => each.map((tenant) => tenant.tenant_id));
  const percentages = percentagesOf(store, plan, tenants);
  const [first] = plan.stages;
  if (first.percentage < 100 && percentages[0]?.[0] === 100) {
    throw conflict(
      `stages.0.percentage: every user of ${tenants[0]?.join(", ")} already gets this, so a stage of ${first.percentage}% would limit nothing; lower ${settingNameOf(plan.target)} first`,
    );
  }
  const warnings = [
    ...warningsOf(store, plan, [...new Set(stages.flat())]),
    ...stageWarnings(plan, percentages),
  ];
  return { plan, tenants, percentages, warnings };
}
