import { z } from "zod";
import { sha256 } from "../../lib/crypto.ts";
import type { KillSwitch } from "./kill-switch.ts";
import { effectivePercentage, type Tenant } from "./tenant.ts";

export const Decision = z.object({
  enabled: z.boolean(),
  code: z.string(),
  reason: z.string(),
  /** Null when the request names no user. */
  bucket: z.number().nullable(),
});
export type Decision = z.infer<typeof Decision>;

/** From 0 to 99, with no salt: raising a percentage only adds users. Never change it. */
export async function bucketOf(userId: string): Promise<number> {
  return new DataView((await sha256(userId)).buffer).getUint32(0) % 100;
}

export interface Switches {
  /** The variable `PERSONALIZATION_ENABLED`. */
  enabled: boolean;
  killSwitch: KillSwitch | undefined;
  /** Whether the lease is still good. */
  fresh: boolean;
}

const sets = new WeakMap<readonly string[], ReadonlySet<string>>();

function lists(list: readonly string[], userId: string): boolean {
  if (list.length === 0) return false;
  if (!sets.has(list)) sets.set(list, new Set(list));
  return sets.get(list)?.has(userId) === true;
}

/** The three levels: everyone, the tenant, the user. The first rule that applies wins. */
export function decide(switches: Switches, tenant: Tenant, userId: string, bucket: number): Decision {
  const no = (code: string, reason: string): Decision => ({ enabled: false, code, reason, bucket });
  const yes = (code: string, reason: string): Decision => ({ enabled: true, code, reason, bucket });
  const { enabled, killSwitch, fresh } = switches;

  if (!enabled) return no("global_kill", "personalization is off in this deployment");
  // The operator's reason is left out: viewers read this.
  if (killSwitch?.killed && !killSwitch.except.includes(tenant.tenant_id)) {
    return no("global_kill", "the global kill switch is on");
  }
  if (!fresh) return no("config_unavailable", "the configuration could not be renewed in time");

  if (!tenant.personalization_enabled) return no("tenant_disabled", "personalization is off for this tenant");
  if (tenant.guard.state === "killed") return no("guard_kill", "the guard has stopped this tenant");

  if (lists(tenant.blocklist, userId)) return no("blocked", "the user is on the blocklist");
  if (lists(tenant.allowlist, userId)) return yes("allowed", "the user is on the allowlist");
  const percentage = effectivePercentage(tenant);
  return bucket < percentage
    ? yes("in_rollout", `bucket ${bucket} is inside the ${percentage}% rollout`)
    : no("not_in_rollout", `bucket ${bucket} is outside the ${percentage}% rollout`);
}
