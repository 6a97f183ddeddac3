import normalQuantile from "@stdlib/stats-base-dists-normal-quantile";
import type { Random } from "../../../worker/lib/random.ts";
import { ISOLATE_SIGMA, type Scenario } from "./assumptions.ts";

/** Each isolate's feeds a second, from the quietest up. */
export function isolateRates({ isolates, feedsPerSecond }: Scenario): number[] {
  const weights = Array.from({ length: isolates }, (_, n) =>
    Math.exp(normalQuantile((n + 0.5) / isolates, 0, ISOLATE_SIGMA)),
  );
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return weights.map((weight) => (feedsPerSecond * weight) / total);
}

/** The wait for the next of a Poisson stream. */
export const gapMs = (random: Random, perSecond: number): number =>
  (-1_000 * Math.log(1 - random())) / perSecond;
