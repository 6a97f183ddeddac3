import { z } from "zod";
import { DEFAULT_CAP_PERCENTILE } from "../../../db/release/capping.ts";
import { Name, orNull, Time, text } from "../../lib/fields.ts";
import { DEFAULT_TUNING } from "../../lib/statistics/inference.ts";
import { kind } from "../../platform/control/documents.ts";
import { draw, isWithin } from "./bucket.ts";
import { Metric, MetricSetting } from "./metric.ts";
import { byName, type Split, shares, Weight } from "./split.ts";

/** The arm of users who are kept on the control, whatever the weights become. */
export const HOLDOUT = "holdout";

const FeedArm = z
  .strictObject({
    weight: Weight.default(1),
    editorial: z.boolean().default(false),
    /** Null is whichever ranker the tenant serves. */
    ranker: Name.nullable().default(null),
  })
  .refine((arm) => !arm.editorial || arm.ranker === null, "cannot be editorial and name a ranker");
export type FeedArm = z.infer<typeof FeedArm>;

const Bandit = z.strictObject({
  floor_percentage: z.number().min(0.01).max(50).default(5),
  update_seconds: z
    .number()
    .min(1)
    .max(30 * 86_400)
    .default(3_600),
});

const ExperimentFields = z.strictObject({
  description: text(1_000).default(""),
  /** The arms are this flag's variants, by its split. */
  flag: Name.optional(),
  /** Or they are kinds of feed, among the users whose feed would be personalized. */
  arms: byName(FeedArm).optional(),
  control: Name,
  /** The first decides; the others can only object. */
  metrics: z.array(MetricSetting).min(1).max(10),
  holdout_percentage: z.number().min(0).max(50).default(0),
  alpha: z.number().min(0.0001).max(0.2).default(0.05),
  /** In each arm. */
  min_users: z.int().min(2).default(100),
  min_seconds: z
    .number()
    .min(0)
    .max(365 * 86_400)
    .default(7 * 86_400),
  /** In two arms together. The sequential test is tightest there. */
  planned_users: z.int().min(10).default(DEFAULT_TUNING),
  /** How far before the start CUPED looks; 0 turns it off. */
  cuped_days: z.number().min(0).max(60).default(14),
  /** Each user's values are capped at this percentile, so that no one user decides; 100 turns it off. */
  cap_percentile: z.number().min(50).max(100).default(DEFAULT_CAP_PERCENTILE),
  /** While a larger share of any arm's feeds has fallen back, nothing is concluded. */
  max_fallback_rate: z.number().min(0).max(1).default(0.1),
  /** Whether an arm that is proven worse than the control, on any metric, gives its users to the control. */
  stop_harmful_arms: z.boolean().default(true),
  /** When the experiment stops by itself. */
  ends_at: orNull(Time),
  bandit: Bandit.optional(),
});

/** An experiment as an operator writes it. */
export const ExperimentSettings = ExperimentFields.superRefine((settings, context) => {
  const refuse = (field: string, message: string): void =>
    context.addIssue({ code: "custom", path: [field], message });
  if ((settings.flag === undefined) === (settings.arms === undefined))
    refuse("flag", "give either flag or arms");
  if (new Set(settings.metrics.map((metric) => metric.name)).size < settings.metrics.length) {
    refuse("metrics", "must not name a metric twice");
  }
});
export type ExperimentSettings = z.infer<typeof ExperimentSettings>;

/** A stretch of time with one set of weights. Its number is its place in the list. */
const Phase = z.object({
  started_at: z.string(),
  /** Shares that add up to 1, the holdout aside. */
  weights: z.record(z.string(), z.number()),
  /** Once an arm is stopped: the weights that the phase began with, which still decide whose arm is which. */
  drawn_by: z.record(z.string(), z.number()).optional(),
  /** Why it was opened. */
  reason: z.string().optional(),
});
export type Phase = z.infer<typeof Phase>;

/** Every isolate holds the list of phases, so it has an end. */
export const MAX_PHASES = 200;

export const ArmStop = z.object({ at: z.string(), metric: z.string(), reason: z.string() });
const StoppedArm = ArmStop.extend({ arm: z.string(), phase: z.number() });
type StoppedArm = z.infer<typeof StoppedArm>;

/** An experiment as it is stored. */
export const Experiment = ExperimentFields.extend({
  tenant_id: z.string(),
  key: Name,
  /** Names its exposures, so that a later experiment with the same key starts clean. */
  run_id: z.string(),
  /** Until then, all users were treated alike: CUPED looks at the days before. */
  history_until: z.string(),
  metrics: z.tuple([Metric], Metric),
  phases: z.tuple([Phase], Phase),
  stopped_arms: z.array(StoppedArm).default([]),
  stopped_at: z.string().nullable(),
  /** Why it stopped by itself. */
  stop_reason: z.string().nullable().default(null),
}).meta({ id: "Experiment" });
export type Experiment = z.infer<typeof Experiment>;

export const EXPERIMENT = kind("experiment", Experiment, { shared: true });

/** Names the users who are analysed together. A bandit's users enter once, whatever the phase. */
export const cohortOf = ({ run_id, bandit }: Experiment, phase: number): string =>
  bandit ? run_id : `${run_id}/${phase}`;

export const currentCohort = (experiment: Experiment): string =>
  cohortOf(experiment, experiment.phases.length - 1);

/** The arms that were stopped in a phase, or in any of a bandit's. */
export const stopsIn = ({ bandit, stopped_arms }: Experiment, phase: number): StoppedArm[] =>
  stopped_arms.filter((stop) => bandit || stop.phase === phase);

export const isStopped = (experiment: Experiment, arm: string): boolean =>
  stopsIn(experiment, experiment.phases.length - 1).some((stop) => stop.arm === arm);

/** The arm whose treatment an arm's users get. */
export const treatmentOf = (experiment: Experiment, arm: string): string =>
  (arm === HOLDOUT && experiment.holdout_percentage > 0) || isStopped(experiment, arm)
    ? experiment.control
    : arm;

/** The one running experiment on a flag or, for no flag, on the feed. */
export function runningOn(
  experiments: Iterable<Experiment>,
  flag: string | undefined,
): Experiment | undefined {
  for (const each of experiments) if (each.flag === flag && each.stopped_at === null) return each;
  return undefined;
}

export const currentPhase = ({ phases }: Experiment): Phase => phases.at(-1) ?? phases[0];

/** The share of new users who get each arm's treatment. */
export function servedSplit(experiment: Experiment, split = currentPhase(experiment).weights): Split {
  const held = experiment.holdout_percentage / 100;
  const all = Object.entries({ [experiment.control]: 0, ...shares(split) });
  return Object.fromEntries(
    all.map(([arm, share]) => [arm, share * (1 - held) + (arm === experiment.control ? held : 0)]),
  );
}

export const feedSplit = (arms: Record<string, FeedArm>): Split =>
  Object.fromEntries(Object.entries(arms).map(([name, arm]) => [name, arm.weight]));

const phaseOf = (split: Split, now: number): Phase => ({
  started_at: new Date(now).toISOString(),
  weights: shares(split),
});

export function start(
  settings: ExperimentSettings,
  names: Pick<Experiment, "tenant_id" | "key" | "run_id" | "history_until">,
  split: Split,
  now: number,
): Experiment {
  return Experiment.parse({
    ...settings,
    ...names,

    phases: [phaseOf(split, now)],
    stopped_at: null,
  });
}

/** Opens a phase, so that users assigned by different weights are never counted together. */
export function withPhase(experiment: Experiment, split: Split, now: number, reason?: string): Experiment {
  return {
    ...experiment,
    phases: [...experiment.phases, { ...phaseOf(split, now), ...(reason && { reason }) }],
  };
}

export const isHeldOut = ({ tenant_id, key, holdout_percentage }: Experiment, userId: string): boolean =>
  holdout_percentage > 0 && isWithin(`${tenant_id}/holdout/${key}`, userId, holdout_percentage);

/** The arm by today's weights. */
export function drawArm(experiment: Experiment, userId: string): string {
  const { drawn_by, weights } = currentPhase(experiment);
  return draw(`${experiment.tenant_id}/experiment/${experiment.key}`, userId, drawn_by ?? weights);
}
