import { compare, withVarianceFloor } from "../../lib/statistics/effect.ts";
import { DEFAULT_TUNING, sequentialBounds } from "../../lib/statistics/inference.ts";
import { NO_MOMENTS } from "../../lib/statistics/moments.ts";
import { goodSign, type Metric, toMetric } from "../assignment/metric.ts";
import { percent } from "../experiments/verdict.ts";
import { ALPHA, BOUND_Z, type Check, checkOf, LEAST_REPORTS, type Side } from "./check.ts";
import type { Gates } from "./plan.ts";

interface MetricGate {
  gate: string;
  metric: Metric;
  tolerance: number;
  /** Most changes cost nothing, so the gate on cost applies only once users report any. */
  optional: boolean;
}

export const metricGatesOf = ({ max_cost_increase: cost, metrics }: Gates): MetricGate[] => [
  ...(cost === null
    ? []
    : [{ gate: "max_cost_increase", metric: toMetric({ name: "cost" }), tolerance: cost, optional: true }]),
  ...metrics.map((each) => ({
    gate: `metric:${each.name}`,
    metric: toMetric(each),
    tolerance: each.tolerance,
    optional: false,
  })),
];

/** About how many users have a value other than zero: Kish's effective number. */
function reportersOf({ name }: Metric, { metrics }: Side): number {
  const { n, mean, variance } = metrics.get(name) ?? NO_MOMENTS;
  return mean === 0 ? 0 : Math.round((n * mean ** 2) / (variance + mean ** 2));
}

/** The gates on what users did. */
export const metricChecks = (gates: Gates, canary: Side, stable: Side): Check[] =>
  metricGatesOf(gates)
    .filter(
      ({ metric, optional }) =>
        !optional || reportersOf(metric, canary) + reportersOf(metric, stable) >= LEAST_REPORTS,
    )
    .map((gate) => metricCheck(gate, gates.min_users, canary, stable));

/**
 * A gate is looked at again and again, and while its standard error is wide a far worse canary could pass at
 * one lucky look. So the 95% bound counts only once the error is at most this many tolerances.
 */
const WIDEST_ERROR = 1.5;

function metricCheck(
  { gate, metric, tolerance }: MetricGate,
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
  const { estimate, standard_error } = difference;
  const [atWorst, atBest] = sequentialBounds(difference, ALPHA, DEFAULT_TUNING);
  const isNarrow = standard_error <= WIDEST_ERROR * tolerance * Math.abs(usual.mean);
  const standing = {
    within: estimate >= 0,
    safe: atWorst >= 0 || (isNarrow && estimate >= BOUND_Z * standard_error),
    harmful: atBest < 0,
  };
  const [mine, theirs] = [own, usual].map((side) => Number(side.mean.toPrecision(4)));
  const detail = `${metric.name} is ${mine} in the canary and ${theirs} in stable; it may be ${percent(tolerance)} worse`;
  return checkOf(gate, standing, detail);
}
