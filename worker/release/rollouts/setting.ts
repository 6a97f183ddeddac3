import { z } from "zod";
import { noteServed } from "../../data/versions/history.ts";
import { RANKER } from "../../platform/config/rankers.ts";
import { requireTenant, TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Target } from "../assignment/canary.ts";
import { liveNames, type Split, shareOf, shares } from "../assignment/split.ts";
import { writeFlag } from "../flags/commands.ts";
import { FLAG } from "../flags/flag.ts";

/** The one field that a rollout moves: of the tenant, or of a flag. */
export const Setting = z.union([
  z.object({ rollout_percentage: z.number() }),
  z.object({ ranker: z.string().nullable() }),
  z.object({ split: z.record(z.string(), z.number()) }),
]);
export type Setting = z.infer<typeof Setting>;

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

/** The percentage of users to whom a setting gives the target. */
export function percentageOf(setting: Setting, target: Target): number {
  if ("rollout_percentage" in setting) return setting.rollout_percentage;
  if ("ranker" in setting) return target.type === "ranker" && setting.ranker === target.ranker ? 100 : 0;
  return target.type === "flag" ? 100 * shareOf(setting.split, target.variant) : 0;
}

/**
 * The setting for a percentage; never less than was there before. A ranker is served to its share by the
 * canary document, and becomes the tenant's only when the rollout is complete.
 */
export function raised(before: Setting, target: Target, percentage: number, complete: boolean): Setting {
  if (percentage <= percentageOf(before, target)) return before;
  if (target.type === "personalization") return { rollout_percentage: percentage };
  if (target.type === "ranker") return complete ? { ranker: target.ranker } : before;
  const others = Object.entries(shares({ ...("split" in before && before.split), [target.variant]: 0 }));
  const rest = others.map(([name, share]) => [name, Number((share * (100 - percentage)).toFixed(6))]);
  return { split: { ...Object.fromEntries(rest), [target.variant]: percentage } };
}

export function writeSetting(
  store: Store,
  tenantId: string,
  target: Target,
  setting: Setting,
  reason: string,
): void {
  if (!("split" in setting)) {
    const tenant = requireTenant(store, tenantId).value;
    store.change({ kind: TENANT, action: "tenant.update", tenantId, reason }, () => ({
      ...tenant,
      ...setting,
    }));
    noteServed(store, tenantId);
    return;
  }
  const flag = target.type === "flag" && store.get(FLAG, tenantId, target.flag)?.value;
  if (!flag) return;
  // A rollback must not fail because a variant of the old split has since been removed.
  const kept: Split = Object.fromEntries(
    Object.entries(setting.split).filter(([name]) => Object.hasOwn(flag.variants, name)),
  );
  writeFlag(store, { ...flag, split: liveNames(kept).length > 0 ? kept : { [flag.off_variant]: 1 } }, reason);
}
