import type { Random } from "../../../worker/lib/random.ts";
import { type Moments, NO_MOMENTS } from "../../../worker/lib/statistics/moments.ts";

/** Generates one user's value of a metric. */
export type Outcome = (random: Random) => number;

export const conversion =
  (rate: number): Outcome =>
  (random) =>
    Number(random() < rate);

/** Skewed, as watch time, cost and latency are. */
export const logNormal =
  (median: number, spread: number): Outcome =>
  (random) =>
    median * Math.exp(spread * Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random()));

export function momentsOf(values: readonly number[]): Moments {
  const n = values.length;
  if (n === 0) return NO_MOMENTS;
  const mean = values.reduce((total, value) => total + value, 0) / n;
  const squares = values.reduce((total, value) => total + (value - mean) ** 2, 0);
  return { ...NO_MOMENTS, n, mean, variance: squares / Math.max(1, n - 1) };
}

/** The share of `runs` in which `happens`. */
export const frequency = (runs: number, happens: () => boolean): number =>
  Array.from({ length: runs }, happens).filter(Boolean).length / runs;
