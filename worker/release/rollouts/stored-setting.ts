import { RANKER } from "../../platform/config/rankers.ts";
import { requireTenant, TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Target } from "../assignment/canary.ts";
import type { Split } from "../assignment/split.ts";
import { writeFlag } from "../flags/commands.ts";
import { FLAG, type Flag } from "../flags/flag.ts";
import { BASELINE, type Setting } from "./setting.ts";

/** Undefined where the tenant is gone, or lacks the ranker or the variant. */
export function readSetting(store: Store, tenantId: string, target: Target): Setting | undefined {
  if (target.type === "flag") {
    const flag = store.get(FLAG, tenantId, target.flag)?.value;
    return flag && Object.hasOwn(flag.variants, target.variant) ? { split: flag.split } : undefined;
  }
  const tenant = store.get(TENANT, tenantId)?.value;
  if (target.type === "personalization") return tenant && { rollout_percentage: tenant.rollout_percentage };
  return tenant && store.get(RANKER, tenantId, target.ranker) && { ranker: tenant.ranker };
}

/** The share of a variant that has been removed goes to the off variant, or else to any but the target. */
function withKnownVariants(split: Split, { variants, off_variant }: Flag, variant: string): Split {
  const standIn = [off_variant, ...Object.keys(variants)].find((name) => name !== variant) ?? variant;
  const known = new Map<string, number>();
  for (const [given, weight] of Object.entries(split)) {
    const name = given !== BASELINE && Object.hasOwn(variants, given) ? given : standIn;
    known.set(name, (known.get(name) ?? 0) + weight);
  }
  return Object.fromEntries(known);
}

/** A rollback must not fail, or name what is gone, because a variant or a ranker has since been removed. */
export function writeSetting(
  store: Store,
  tenantId: string,
  target: Target,
  setting: Setting,
  reason: string,
): void {
  if ("split" in setting) {
    const flag = target.type === "flag" && store.get(FLAG, tenantId, target.flag)?.value;
    if (flag)
      writeFlag(store, { ...flag, split: withKnownVariants(setting.split, flag, target.variant) }, reason);
    return;
  }
  const isGone =
    "ranker" in setting && setting.ranker !== null && !store.get(RANKER, tenantId, setting.ranker);
  const tenant = { ...requireTenant(store, tenantId).value, ...(isGone ? { ranker: null } : setting) };
  store.change({ kind: TENANT, action: "tenant.update", tenantId, reason }, () => tenant);
}
