import { exceedsP, rateExceedsP } from "../../lib/statistics/counts.ts";
import { wilson } from "../../lib/statistics/wilson.ts";
import { countAbove, quantile } from "../../platform/telemetry/histogram.ts";
import { percent } from "../experiments/verdict.ts";
import { ALPHA, BOUND_Z, type Check, checkOf, LEAST_REPORTS, type Side } from "./check.ts";
import type { Stage } from "./plan.ts";

/** Fewer bad samples than this prove nothing, however few the samples are. */
const MIN_HITS = 5;
export const TAIL = 0.05;

const errorRate = (side: Side): number => side.errors / Math.max(1, side.samples);
const errorsOf = (side: Side): string => `${side.errors} of ${side.samples} (${percent(errorRate(side))})`;
const ms = (value: number): string => `${value.toFixed(1)} ms`;
const atMost = (hits: number, trials: number): number => wilson(hits, trials, BOUND_Z)[1];

/**
 * The lowest rate that `min_samples` flawless samples rule out. No bound has to be finer, or a plan's
 * `min_samples` could never be enough; the estimate must still be within the limit itself.
 */
const resolutionOf = (minSamples: number): number => atMost(0, minSamples);

/** The hits that are left if one user caused as many as one user can. Proof of harm rests on these. */
const ofOthers = (hits: number, side: Side): number =>
  hits < MIN_HITS ? 0 : Math.max(0, hits - side.most_per_user);

export function errorRateCheck(limit: number, minSamples: number, canary: Side): Check {
  const standing = {
    within: errorRate(canary) <= limit,
    safe: atMost(canary.errors, canary.samples) <= Math.max(limit, resolutionOf(minSamples)),
    harmful: exceedsP(ofOthers(canary.errors, canary), canary.samples, limit) < ALPHA,
  };
  return checkOf("max_error_rate", standing, `${errorsOf(canary)} failed; the limit is ${percent(limit)}`);
}

/** A p95 is under a limit when at most 5% of the samples are over it. */
const isSurelyUnder = ({ latency }: Side, limit: number, minSamples: number): boolean =>
  atMost(countAbove(latency, limit), latency.count) <= Math.max(TAIL, resolutionOf(minSamples));

function p95Check(limit: number, minSamples: number, canary: Side): Check {
  const p95 = quantile(canary.latency, 1 - TAIL);
  if (p95 === null) return { gate: "max_p95_ms", status: "wait", detail: "no latency was reported" };
  const standing = {
    within: p95 <= limit,
    safe: isSurelyUnder(canary, limit, minSamples),
    harmful:
      exceedsP(ofOthers(countAbove(canary.latency, limit), canary), canary.latency.count, TAIL) < ALPHA,
  };
  return checkOf("max_p95_ms", standing, `p95 is ${ms(p95)}; the limit is ${ms(limit)}`);
}

/** The gates that need no stable side. */
export const absoluteChecks = ({ gates, min_samples }: Stage, canary: Side): Check[] => [
  ...(gates.max_error_rate === null ? [] : [errorRateCheck(gates.max_error_rate, min_samples, canary)]),
  ...(gates.max_p95_ms === null ? [] : [p95Check(gates.max_p95_ms, min_samples, canary)]),
];

/** The gates that compare the canary's errors and latency with the stable side's. */
export function relativeChecks(stage: Stage, canary: Side, stable: Side): Check[] {
  const { max_error_increase, max_p95_increase } = stage.gates;
  const checks: Check[] = [];
  if (max_error_increase !== null) checks.push(errorIncreaseCheck(max_error_increase, stage, canary, stable));

  if (max_p95_increase !== null && canary.latency.count + stable.latency.count >= LEAST_REPORTS)
    checks.push(p95IncreaseCheck(max_p95_increase, stage, canary, stable));
  return checks;
}

function errorIncreaseCheck(
  increase: number,
  { gates, min_samples }: Stage,
  canary: Side,
  stable: Side,
): Check {
  const slack = gates.error_rate_slack;
  const limitAt = (usual: number): number => Math.max(usual * (1 + increase), usual + slack);
  const [own, limit] = [errorRate(canary), limitAt(errorRate(stable))];
  const ownAtMost = atMost(canary.errors, canary.samples);
  // Both rates are uncertain, and their errors add as squares (Newcombe).
  const doubt = Math.hypot(
    ownAtMost - own,
    limit - limitAt(wilson(stable.errors, stable.samples, BOUND_Z)[0]),
  );
  const hits = ofOthers(canary.errors, canary);
  const p = rateExceedsP(
    { hits, trials: canary.samples },
    { hits: stable.errors, trials: stable.samples },
    1 + increase,
  );
  const standing = {
    within: own <= limit,
    safe: own + doubt <= limit || ownAtMost <= resolutionOf(min_samples),
    // The slack is a limit like any other: a few early errors in a small canary do not prove it passed.
    harmful: p < ALPHA && exceedsP(hits, canary.samples, slack) < ALPHA,
  };
  const detail = `${errorsOf(canary)} failed in the canary and ${errorsOf(stable)} in stable; the limit is +${percent(increase)}`;
  return checkOf("max_error_increase", standing, detail);
}

/** If the canary's p95 is within the limit, it is above the limit no more often than stable is above its own p95. */
function p95IncreaseCheck(
  increase: number,
  { gates, min_samples }: Stage,
  canary: Side,
  stable: Side,
): Check {
  const gate = "max_p95_increase";
  const [own, usual] = [quantile(canary.latency, 1 - TAIL), quantile(stable.latency, 1 - TAIL)];
  if (own === null || usual === null)
    return { gate, status: "wait", detail: "one side has reported no latency" };
  const limitAt = (p95: number): number => Math.max(p95 * (1 + increase), p95 + gates.p95_slack_ms);
  const limit = limitAt(usual);
  const { count } = stable.latency;
  const usualAtLeast = quantile(stable.latency, 1 - atMost(TAIL * count, count)) ?? usual;
  const slow = { hits: ofOthers(countAbove(canary.latency, limit), canary), trials: canary.latency.count };
  const standing = {
    within: own <= limit,
    safe: isSurelyUnder(canary, limitAt(usualAtLeast), min_samples),
    harmful: rateExceedsP(slow, { hits: Math.ceil(TAIL * count), trials: count }, 1) < ALPHA,
  };
  return checkOf(
    gate,
    standing,
    `p95 is ${ms(own)} in the canary and ${ms(usual)} in stable; the limit is ${ms(limit)}`,
  );
}
