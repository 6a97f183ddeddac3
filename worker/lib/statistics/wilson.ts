import type { Interval } from "./inference.ts";

/** Wilson's interval for a rate, at `z` standard errors. Unlike the normal one, it has a width at no hits. */
export function wilson(hits: number, trials: number, z: number): Interval {
  if (trials === 0) return [0, 1];
  const centre = hits + z ** 2 / 2;
  const margin = z * Math.sqrt((hits * (trials - hits)) / trials + z ** 2 / 4);
  return [Math.max(0, centre - margin) / (trials + z ** 2), (centre + margin) / (trials + z ** 2)];
}
