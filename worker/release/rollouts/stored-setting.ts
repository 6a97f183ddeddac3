import { lastServedAs, serve } from "../../data/versions/history.ts";
import { RANKER } from "../../platform/config/rankers.ts";
import { requireTenant, TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Target } from "../assignment/canary.ts";
import { liveNames, type Split } from "../assignment/split.ts";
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

/**
 * The share of a variant that has been removed goes to the off variant or, if that is the target, to the others that
 * are being served. It never goes to one that nobody is served, which may have been rolled back.
 */
function withKnownVariants(split: Split, flag: Flag, target: string): Split {
  const others = liveNames(flag.split).filter((name) => name !== target);
  const standIns = flag.off_variant === target && others.length > 0 ? others : [flag.off_variant];
  const known = new Map<string, number>();
  for (const [given, weight] of Object.entries(split)) {
    const names = given !== BASELINE && Object.hasOwn(flag.variants, given) ? [given] : standIns;
    for (const name of names) known.set(name, (known.get(name) ?? 0) + weight / names.length);
  }
  return Object.fromEntries(known);
}

/** A rollback must not fail, or name what is gone, because a variant has since been removed. */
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
  const tenant = { ...requireTenant(store, tenantId).value, ...setting };
  store.change({ kind: TENANT, action: "tenant.update", tenantId, reason }, () => tenant);
}

/** Like `writeSetting`, for a rollback. A ranker comes back as it was last served, whatever its name stands for now. */
export function restoreSetting(
  store: Store,
  tenantId: string,
  target: Target,
  setting: Setting,
  reason: string,
): void {
  if (!("ranker" in setting)) writeSetting(store, tenantId, target, setting, reason);
  else if (setting.ranker !== requireTenant(store, tenantId).value.ranker)
    serve(store, tenantId, lastServedAs(store, tenantId, setting.ranker), {
      action: "tenant.update",
      reason,
    });
}
