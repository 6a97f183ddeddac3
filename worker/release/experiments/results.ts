import { z } from "zod";
import { ArmStop } from "../assignment/experiment.ts";

const Figure = z.number().nullable();
const Range = z.tuple([z.number(), z.number()]).nullable();

/** One arm on one metric. What compares it with the control is null for the control, and without data. */
export const ArmResult = z.object({
  /** Who count towards the mean. */
  users: z.number(),
  mean: Figure,
  standard_deviation: Figure,
  difference: Figure,
  difference_interval: Range,
  /** The difference as a share of the control's mean. */
  lift: Figure,
  lift_interval: Range,
  /** Welch's, for the difference of means: unadjusted, and valid for one planned look. */
  p_value: Figure,
  /** Cohen's d. */
  effect_size: Figure,
  capped_mean: Figure.describe("The mean once each user's value is capped."),
  capped_users: z.number().describe("How many of the arm's users were capped."),
  cap: Figure.describe("The most that one user counts for, in any arm; of a ratio, in its numerator."),
  floor: Figure.describe("The least that one user counts for, where values are below zero."),
  /** The lift after capping and CUPED. All that follows uses both too. */
  adjusted_lift: Figure,
  /** The share of the difference's variance that CUPED removed. */
  variance_reduction: Figure,
  /** Valid at every look, and corrected for the number of arms. Verdicts rest on it. */
  sequential_p_value: Figure,
  sequential_difference_interval: Range,
  sequential_lift_interval: Range,
  /** That the arm is better than the control, in the metric's good direction. */
  chance_to_win: Figure,
  /** What choosing the arm over the control is expected to lose, in the metric's unit. */
  expected_loss: Figure,
});
export type ArmResult = z.infer<typeof ArmResult>;

export const Verdict = z.object({
  code: z.enum([
    "sample_ratio_mismatch",
    "fallbacks",
    "too_early",
    "inconclusive",
    "winner",
    "trade_off",
    "control_wins",
  ]),
  winner: z.string().nullable(),
  text: z.string(),
});
export type Verdict = z.infer<typeof Verdict>;

export const Arm = z.object({
  users: z.number(),
  expected_share: z.number(),
  switched_users: z
    .number()
    .describe("Who entered this arm, and were served another too. They are not among `users`."),
  feeds: z.number().describe("The feeds that its users asked for; 0 in an experiment on a flag."),
  fallback_rate: Figure.describe("The share of those that were not what the arm should serve."),
  stopped: ArmStop.nullable().describe("Why it was stopped as harmful. Its figures are those of that time."),
});
export type Arm = z.infer<typeof Arm>;

export const Results = z.object({
  phase: z.number(),
  phase_reason: z.string().nullable().describe("Why this phase was opened."),
  started_at: z.string(),
  ended_at: z.string().nullable(),
  computed_at: z.string(),
  /** The arm that the others are compared with: the holdout once the control has no weight. */
  control: z.string(),
  arms: z.record(z.string(), Arm),
  srm_p: z.number(),
  metrics: z.record(z.string(), z.record(z.string(), ArmResult)),
  verdict: Verdict,
});
export type Results = z.infer<typeof Results>;
