import { z } from "zod";
import type { KillSwitch } from "../../platform/config/kill-switch.ts";
import { effectivePercentage, GuardStatus, TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { percentOf } from "../../platform/telemetry/summary.ts";

export const TenantState = z.object({
  tenant_id: z.string(),
  personalization_enabled: z.boolean(),
  rollout_percentage: z.number(),
  effective_rollout_percentage: z.number(),
  guard_state: GuardStatus.shape.state.unwrap(),
});
export type TenantState = z.infer<typeof TenantState>;

export const tenantStates = (store: Store): TenantState[] =>
  store.list(TENANT).map(({ value }) => ({
    tenant_id: value.tenant_id,
    personalization_enabled: value.personalization_enabled,
    rollout_percentage: value.rollout_percentage,
    effective_rollout_percentage: effectivePercentage(value),
    guard_state: value.guard.state,
  }));

/** The tenants that personalize for some share of their users, with every switch taken into account. */
export const TenantsOn = z.object({ on: z.number(), total: z.number(), percent: z.number().nullable() });
export type TenantsOn = z.infer<typeof TenantsOn>;

export function tenantsOn(
  tenants: TenantState[],
  { killed, except }: Pick<KillSwitch, "killed" | "except">,
  deploymentEnabled: boolean,
): TenantsOn {
  const on = tenants.filter(
    ({ tenant_id, personalization_enabled, effective_rollout_percentage }) =>
      deploymentEnabled &&
      (!killed || except.includes(tenant_id)) &&
      personalization_enabled &&
      effective_rollout_percentage > 0,
  ).length;
  return { on, total: tenants.length, percent: percentOf(on, tenants.length) };
}
