import { z } from "zod";
import { Name } from "../../lib/fields.ts";
import { isObject } from "../../lib/json.ts";
import { sum } from "../../lib/statistics/moments.ts";

const MOST_NAMES = 20;

/** Variants or arms. The keys are checked first, since a record drops `__proto__` without a word. */
export function byName<T>(value: z.ZodType<T>): z.ZodType<Record<string, T>> {
  const checkNames = (given: unknown, context: z.RefinementCtx): unknown => {
    const names = isObject(given) ? Object.keys(given) : [];
    if (names.length > MOST_NAMES) context.addIssue(`must have at most ${MOST_NAMES} names`);
    for (const name of names.slice(0, MOST_NAMES)) {
      const message = Name.safeParse(name).error?.issues[0]?.message;
      if (message) context.addIssue({ code: "custom", path: [name], message });
    }
    return given;
  };
  return z.preprocess(checkNames, z.record(z.string(), value));
}

export const Weight = z
  .number()
  .min(0)
  .max(1e9)
  .refine((weight) => weight === 0 || weight >= 1e-9, "is too small: use 0 for none");

/** Relative weights by name. */
export type Split = Record<string, number>;

export const liveNames = (split: Split): string[] =>
  Object.entries(split).flatMap(([name, weight]) => (weight > 0 ? name : []));

export const Split = byName(Weight).refine((split) => liveNames(split).length > 0, "needs a weight above 0");

/** The weights scaled to add up to 1. */
export function shares(split: Split): Split {
  const total = sum(Object.values(split));
  return Object.fromEntries(Object.entries(split).map(([name, weight]) => [name, weight / total]));
}

export const shareOf = (split: Split, name: string): number =>
  Object.hasOwn(split, name) ? (shares(split)[name] ?? 0) : 0;

/** The largest change in any name's share of the traffic. */
export const shift = (before: Split, after: Split): number =>
  Math.max(
    ...Object.keys({ ...before, ...after }).map((name) =>
      Math.abs(shareOf(before, name) - shareOf(after, name)),
    ),
  );
