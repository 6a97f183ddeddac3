import { z } from "zod";
import type { Target } from "../assignment/canary.ts";
import { liveNames, type Split, shareOf, shares, shift } from "../assignment/split.ts";

/** The one field that a rollout moves: of the tenant, or of a flag. */
export const Setting = z.union([
  z.object({ rollout_percentage: z.number() }),
  z.object({ ranker: z.string().nullable() }),
  z.object({ split: z.record(z.string(), z.number()) }),
]);
export type Setting = z.infer<typeof Setting>;

/** Rollouts that move the same setting of a tenant have the same name for it. */
export const settingNameOf = (target: Target): string =>
  target.type === "flag" ? `flag ${target.flag}` : target.type;

// Every setting is a split of the users, so one set of rules serves all three.

const PERSONALIZED = "personalized";
/** The editorial feed, the tenant's own ranking, or a flag's off variant. No operator's name is empty. */
export const BASELINE = "";

const nameOf = (target: Target): string =>
  target.type === "personalization" ? PERSONALIZED : target.type === "flag" ? target.variant : target.ranker;

function splitOf(setting: Setting): Split {
  if ("split" in setting) return setting.split;
  if ("ranker" in setting) return { [setting.ranker ?? BASELINE]: 1 };
  return { [PERSONALIZED]: setting.rollout_percentage, [BASELINE]: 100 - setting.rollout_percentage };
}

function settingOf(split: Split, target: Target): Setting {
  if (target.type === "flag") return { split };
  if (target.type === "ranker") return { ranker: liveNames(split)[0] || null };
  return { rollout_percentage: Math.round(100 * shareOf(split, PERSONALIZED)) };
}

const rounded = (percentage: number): number => Number(percentage.toFixed(6));

/** The percentage of users to whom a setting gives the target. */
export const percentageOf = (setting: Setting, target: Target): number =>
  rounded(100 * shareOf(splitOf(setting), nameOf(target)));

export const isSame = (one: Setting, other: Setting): boolean => shift(splitOf(one), splitOf(other)) < 1e-7;

/** What the users who do not get the target get. It is empty at 100%. */
const othersOf = (setting: Setting, target: Target): Split =>
  Object.fromEntries(
    Object.entries(splitOf(setting)).filter(([name, weight]) => weight > 0 && name !== nameOf(target)),
  );

const firstFilled = (...splits: Split[]): Split =>
  splits.find((split) => liveNames(split).length > 0) ?? { [BASELINE]: 1 };

/** Each part is spread over its split's names. */
function combine(target: Target, ...parts: [percentage: number, among: Split][]): Setting {
  const sums = new Map<string, number>();
  for (const [percentage, among] of parts) {
    for (const [name, share] of Object.entries(shares(among)))
      sums.set(name, rounded((sums.get(name) ?? 0) + percentage * share));
  }
  return settingOf(Object.fromEntries(sums), target);
}

const withShare = (target: Target, percentage: number, others: Split): Setting =>
  combine(target, [100 - percentage, others], [percentage, { [nameOf(target)]: 1 }]);

/** The target at a percentage, but never below where it was `before`. The rest keep their proportions. */
export function raised(current: Setting, before: Setting, target: Target, percentage: number): Setting {
  const wanted = Math.max(percentage, percentageOf(before, target));
  if (wanted === percentageOf(current, target)) return current;
  return withShare(target, wanted, firstFilled(othersOf(current, target), othersOf(before, target)));
}

/** Gives the users that the target has gained back to what they had `before`, and moves nobody else. */
export function withdrawn(current: Setting, before: Setting, target: Target): Setting {
  const [now, was] = [percentageOf(current, target), percentageOf(before, target)];
  if (now <= was) return current;
  const setting = combine(
    target,
    [100 - now, firstFilled(othersOf(current, target), { [nameOf(target)]: 1 })],
    [now - was, firstFilled(othersOf(before, target))],
    [was, { [nameOf(target)]: 1 }],
  );
  return isSame(setting, before) ? before : setting;
}

/** A rollout's `before`, once another that was built on or under it has been rolled back. */
export function withoutRolledBack(
  before: Setting,
  target: Target,
  rolledBack: { before: Setting; target: Target },
): Setting {
  const rest = withdrawn(before, rolledBack.before, rolledBack.target);
  const percentage = Math.min(percentageOf(before, target), percentageOf(rest, target));
  return withShare(target, percentage, firstFilled(othersOf(rest, target)));
}

/**
 * A rollout's `before`, once somebody else has changed the setting. What they lowered is not raised again, and
 * what they replaced does not come back.
 */
export function afterEdit(before: Setting, target: Target, edit: { from: Setting; to: Setting }): Setting {
  const [had, has] = [liveNames(othersOf(edit.from, target)), othersOf(edit.to, target)];
  const isReplaced = (name: string): boolean =>
    liveNames(has).length > 0 && had.includes(name) && !liveNames(has).includes(name);
  const kept = Object.entries(othersOf(before, target)).filter(([name]) => !isReplaced(name));
  const percentage = Math.min(percentageOf(before, target), percentageOf(edit.to, target));
  const setting = withShare(target, percentage, firstFilled(Object.fromEntries(kept), has));
  return isSame(setting, before) ? before : setting;
}
