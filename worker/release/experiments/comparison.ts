import { compare, compareWithCuped, withVarianceFloor } from "../../lib/statistics/effect.ts";
import {
  liftInterval,
  posterior,
  sequential,
  sequentialCriticalValue,
  welch,
} from "../../lib/statistics/inference.ts";
import type { Moments } from "../../lib/statistics/moments.ts";
import type { Experiment } from "../assignment/experiment.ts";
import { goodSign, type Metric } from "../assignment/metric.ts";
import type { ArmResult } from "./results.ts";

export const describe = ({ n, mean, variance }: Moments): ArmResult => ({
  users: n,
  mean: n > 0 ? mean : null,
  standard_deviation: n > 1 ? Math.sqrt(variance) : null,
  difference: null,
  difference_interval: null,
  lift: null,
  lift_interval: null,
  p_value: null,
  effect_size: null,
  capped_mean: null,
  capped_users: 0,
  cap: null,
  floor: null,
  adjusted_lift: null,
  variance_reduction: null,
  sequential_p_value: null,
  sequential_difference_interval: null,
  sequential_lift_interval: null,
  chance_to_win: null,
  expected_loss: null,
});

export type Pair = [control: Moments, treatment: Moments];

/** What holds for one look at values as they were sent. */
export function unadjustedComparison({ alpha }: Experiment, [control, treatment]: Pair): Partial<ArmResult> {
  const plain = compare(control, treatment);
  const once = welch(plain.difference, alpha);
  const deviation = Math.sqrt(
    ((control.n - 1) * control.variance + (treatment.n - 1) * treatment.variance) /
      (control.n + treatment.n - 2),
  );
  return {
    difference: plain.difference.estimate,
    difference_interval: once.interval,
    lift: plain.lift?.estimate ?? null,
    lift_interval: plain.lift && welch(plain.lift, alpha).interval,
    p_value: once.p_value,
    effect_size: deviation > 0 ? plain.difference.estimate / deviation : null,
  };
}

/** What holds at every look, for capped values and after CUPED. */
export function adjustedComparison(
  { alpha, planned_users }: Experiment,
  metric: Metric,
  pair: Pair,
  comparisons: number,
): Partial<ArmResult> {
  const cautious = withVarianceFloor(...pair);
  const adjusted = compareWithCuped(...cautious);
  const unadjustedError = compare(...cautious).difference.standard_error;
  // Bonferroni's correction, which keeps each interval in step with its p-value.
  const always = sequential(adjusted.difference, alpha / comparisons, planned_users);
  const belief = posterior(
    { ...adjusted.difference, estimate: goodSign(metric) * adjusted.difference.estimate },
    alpha,
  );
  return {
    adjusted_lift: adjusted.lift?.estimate ?? null,
    variance_reduction:
      unadjustedError > 0 ? 1 - (adjusted.difference.standard_error / unadjustedError) ** 2 : 0,
    sequential_p_value: Math.min(1, always.p_value * comparisons),
    sequential_difference_interval: always.interval,
    sequential_lift_interval: liftInterval(
      adjusted,
      sequentialCriticalValue(adjusted.difference.users, alpha / comparisons, planned_users),
    ),
    chance_to_win: belief.chance_positive,
    expected_loss: belief.risk.treatment,
  };
}
