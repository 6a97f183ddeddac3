import { phiInverse } from "../../../worker/statistics/inference.ts";
import { type Moments, NO_MOMENTS } from "../../../worker/statistics/moments.ts";

/** Uniform in (0, 1). */
export type Random = () => number;

export function seeded(seed: number): Random {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (((mixed ^ (mixed >>> 15)) >>> 0) + 0.5) / 2 ** 32;
  };
}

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
    median * Math.exp(spread * phiInverse(random()));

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
