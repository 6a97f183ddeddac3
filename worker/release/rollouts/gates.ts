import { z } from "zod";
import { exceedsP, rateExceedsP } from "../../lib/statistics/counts.ts";
import { compare, withVarianceFloor } from "../../lib/statistics/effect.ts";
import { DEFAULT_TUNING, sequentialBounds } from "../../lib/statistics/inference.ts";
import { NO_MOMENTS, type Sample } from "../../lib/statistics/moments.ts";
import { countAbove, type Histogram, quantile } from "../../platform/telemetry/histogram.ts";
import { goodSign, type Metric, toMetric } from "../assignment/metric.ts";
import { percent } from "../experiments/verdict.ts";
import type { Gates } from "./plan.ts";

/** What one side of a stage has shown. */
export interface Side {
  /** Feed requests, or a flag's exposed users. */
  samples: number;
  /** How many of the samples failed. */
  errors: number;
  latency: Histogram;
  /** Per user, by metric name. */
  metrics: ReadonlyMap<string, Sample>;
}

/** `wait` is neither proof of harm nor grounds to go on. */
export const Check = z.object({
  gate: z.string(),
  status: z.enum(["pass", "wait", "fail"]),
  detail: z.string(),
});
export type Check = z.infer<typeof Check>;

/** The chance that one gate, however often it is judged in a stage, fails a canary that is just at its limit. */
const ALPHA = 0.001;
/** Fewer bad samples than this could all be one viewer's retries. */
const MIN_HITS = 5;
const TAIL = 0.05;

export const COST = toMetric({ name: "cost" });

/** A gate passes when what was measured is within its limit, and fails when it is beyond it past doubt. */
const judged = (gate: string, within: boolean, proven: boolean, detail: string): Check => ({
  gate,
  status: within ? "pass" : proven ? "fail" : "wait",
  detail,
});

const errorRate = (side: Side): number => side.errors / Math.max(1, side.samples);
const errorsOf = (side: Side): string => `${side.errors} of ${side.samples} (${percent(errorRate(side))})`;
const ms = (value: number): string => `${value.toFixed(1)} ms`;

/** The gates that need no stable side. */
export function absoluteChecks({ max_error_rate, max_p95_ms }: Gates, canary: Side): Check[] {
  const checks: Check[] = [];
  if (max_error_rate !== null) {
    const proven =
      canary.errors >= MIN_HITS && exceedsP(canary.errors, canary.samples, max_error_rate) < ALPHA;
    const detail = `${errorsOf(canary)} failed; the limit is ${percent(max_error_rate)}`;
    checks.push(judged("max_error_rate", errorRate(canary) <= max_error_rate, proven, detail));
  }
  if (max_p95_ms !== null) {
    const p95 = quantile(canary.latency, 1 - TAIL);
    const slow = countAbove(canary.latency, max_p95_ms);
    const proven = slow >= MIN_HITS && exceedsP(slow, canary.latency.count, TAIL) < ALPHA;
    const detail =
      p95 === null ? "no latency was reported" : `p95 is ${ms(p95)}; the limit is ${ms(max_p95_ms)}`;
    checks.push(judged("max_p95_ms", p95 !== null && p95 <= max_p95_ms, proven, detail));
  }
  return checks;
}

/** The gates that compare the canary with the stable side. */
export function relativeChecks(gates: Gates, canary: Side, stable: Side): Check[] {
  const { max_error_increase, max_p95_increase, max_cost_increase, min_users } = gates;
  const checks: Check[] = [];
  if (max_error_increase !== null)
    checks.push(errorCheck(max_error_increase, gates.error_rate_slack, canary, stable));
  // Most flags report no latency and most changes cost nothing: these two apply once either side reports.
  if (max_p95_increase !== null && canary.latency.count + stable.latency.count > 0) {
    checks.push(latencyCheck(max_p95_increase, gates.p95_slack_ms, canary.latency, stable.latency));
  }
  if (max_cost_increase !== null && [canary, stable].some((side) => side.metrics.get(COST.name)?.mean)) {
    checks.push(metricCheck("max_cost_increase", COST, max_cost_increase, min_users, canary, stable));
  }
  for (const gate of gates.metrics) {
    checks.push(
      metricCheck(`metric:${gate.name}`, toMetric(gate), gate.tolerance, min_users, canary, stable),
    );
  }
  return checks;
}

function errorCheck(increase: number, slack: number, canary: Side, stable: Side): Check {
  const limit = Math.max(errorRate(stable) * (1 + increase), errorRate(stable) + slack);
  const p = rateExceedsP(
    { hits: canary.errors, trials: canary.samples },
    { hits: stable.errors, trials: stable.samples },
    1 + increase,
  );
  // The slack is a limit like any other: a few early errors in a small canary do not prove it passed.
  const proven =
    canary.errors >= MIN_HITS && p < ALPHA && exceedsP(canary.errors, canary.samples, slack) < ALPHA;
  const detail = `${errorsOf(canary)} failed in the canary and ${errorsOf(stable)} in stable; the limit is +${percent(increase)}`;
  return judged("max_error_increase", errorRate(canary) <= limit, proven, detail);
}

/** If the canary's p95 is within the limit, it is above the limit no more often than stable is above its own p95. */
function latencyCheck(increase: number, slack: number, canary: Histogram, stable: Histogram): Check {
  const gate = "max_p95_increase";
  const [own, usual] = [quantile(canary, 1 - TAIL), quantile(stable, 1 - TAIL)];
  if (own === null || usual === null)
    return { gate, status: "wait", detail: "one side has reported no latency" };
  const limit = Math.max(usual * (1 + increase), usual + slack);
  const slow = { hits: countAbove(canary, limit), trials: canary.count };
  const p = rateExceedsP(slow, { hits: Math.ceil(TAIL * stable.count), trials: stable.count }, 1);
  const detail = `p95 is ${ms(own)} in the canary and ${ms(usual)} in stable; the limit is ${ms(limit)}`;
  return judged(gate, own <= limit, slow.hits >= MIN_HITS && p < ALPHA, detail);
}

function metricCheck(
  gate: string,
  metric: Metric,
  tolerance: number,
  minUsers: number,
  canary: Side,
  stable: Side,
): Check {
  const [usual, own] = withVarianceFloor(
    stable.metrics.get(metric.name) ?? NO_MOMENTS,
    canary.metrics.get(metric.name) ?? NO_MOMENTS,
  );
  const users = Math.min(own.n, usual.n);
  if (users < minUsers)
    return { gate, status: "wait", detail: `${users} of ${minUsers} users on the smaller side` };
  if ([own, usual].every((side) => side.mean === 0 && side.variance === 0)) {
    return { gate, status: "wait", detail: `no ${metric.name} was reported` };
  }
  const sign = goodSign(metric);
  const scale = 1 - sign * Math.sign(usual.mean) * tolerance;
  const worst = { n: usual.n, mean: sign * scale * usual.mean, variance: scale ** 2 * usual.variance };
  const { difference } = compare(worst, { ...own, mean: sign * own.mean });
  const [, atBest] = sequentialBounds(difference, ALPHA, DEFAULT_TUNING);
  const [mine, theirs] = [own, usual].map((side) => Number(side.mean.toPrecision(4)));
  const detail = `${metric.name} is ${mine} in the canary and ${theirs} in stable; it may be ${percent(tolerance)} worse`;
  return judged(gate, difference.estimate >= 0, atBest < 0, detail);
}
