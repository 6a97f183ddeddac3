import { z } from "zod";
import type { Sample } from "../../lib/statistics/moments.ts";
import { BOUND_Z } from "./check.ts";
import { metricGatesOf } from "./metric-gates.ts";
import type { Stage } from "./plan.ts";
import { TAIL } from "./request-gates.ts";

/** What lets a canary that is no worse than stable pass a stage, on both sides together. Null where nothing would. */
export const NeededTraffic = z.object({
  samples: z.number().nullable().describe("Feeds that count, or a flag's users."),
  least_samples: z.number().nullable().describe("What a canary with no errors takes."),
  users: z.number().nullable().describe("For the gates on metrics; 0 with none."),
});
export type NeededTraffic = z.infer<typeof NeededTraffic>;

/** Each gate then passes 997 times in 1,000 at that one look, so that a whole plan does more than 19 times in 20. */
const POWER_Z = 2.75;
/** A canary with no errors needs only `min_samples`. One with about this many needs the most. */
const USUAL_ERROR_RATE = 0.005;
/** For a metric that nobody has reported lately: a standard deviation of twice the mean. */
const ASSUMED: Sample = { n: 0, mean: 1, variance: 4 };

/** Trials until the bound on a `rate` is under `limit`. */
const trialsFor = (rate: number, limit: number): number =>
  ((BOUND_Z * Math.sqrt(limit) + POWER_Z * Math.sqrt(rate)) / (limit - rate)) ** 2;

const leastSamples = ({ min_samples }: Stage, share: number): number =>
  min_samples / Math.min(share, 1 - share || 1);

function samplesFor(stage: Stage, share: number): number {
  const { max_error_rate, max_error_increase, error_rate_slack, max_p95_ms, max_p95_increase } = stage.gates;
  const rest = 1 - share;
  const needs = [leastSamples(stage, share)];
  if (max_error_rate !== null)
    needs.push(trialsFor(Math.min(USUAL_ERROR_RATE, max_error_rate / 2), max_error_rate) / share);
  if (max_p95_ms !== null) needs.push(trialsFor(TAIL / 2, TAIL) / share);
  if (rest === 0) return Math.max(...needs);

  if (max_p95_increase !== null) needs.push(trialsFor(TAIL / 2, TAIL) / (share * rest));
  if (max_error_increase !== null) {
    const limit = USUAL_ERROR_RATE + Math.max(USUAL_ERROR_RATE * max_error_increase, error_rate_slack);
    needs.push(trialsFor(USUAL_ERROR_RATE, limit) * (1 / share + (1 + max_error_increase) / rest));
  }
  return Math.max(...needs);
}

function usersFor({ gates }: Stage, share: number, usual: ReadonlyMap<string, Sample>): number {
  const needs = metricGatesOf(gates)
    .filter(({ metric, optional }) => share < 1 && (!optional || usual.has(metric.name)))
    .map(({ metric, tolerance }) => {
      const { mean, variance } = usual.get(metric.name) ?? ASSUMED;
      const perSide = variance > 0 ? variance * ((BOUND_Z + POWER_Z) / (tolerance * mean)) ** 2 : 0;
      return Math.max(perSide, gates.min_users) / (share * (1 - share));
    });
  return Math.max(0, ...needs);
}

/** Two figures are all that the estimate is good for. */
function roundedUp(count: number): number | null {
  if (!Number.isFinite(count)) return null;
  const step = 10 ** Math.max(0, Math.floor(Math.log10(count)) - 1);
  return Math.ceil(count / step) * step;
}

/** `usual` has each metric's capped values per user, as they have been lately. */
export const neededTraffic = (
  stage: Stage,
  percentage: number,
  usual: ReadonlyMap<string, Sample>,
): NeededTraffic => ({
  samples: roundedUp(samplesFor(stage, percentage / 100)),
  least_samples: roundedUp(leastSamples(stage, percentage / 100)),
  users: roundedUp(usersFor(stage, percentage / 100, usual)),
});
