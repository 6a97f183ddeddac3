import { sampleRatioP } from "../../lib/statistics/inference.ts";
import {
  type Moments,
  NO_MOMENTS,
  pool,
  ratio,
  ratioWithCovariate,
  stratify,
  sum,
} from "../../lib/statistics/moments.ts";
import { type Experiment, HOLDOUT, stopsIn } from "../assignment/experiment.ts";
import { isRatio, type Metric } from "../assignment/metric.ts";
import { adjustedComparison, describe, type Pair, unadjustedComparison } from "./comparison.ts";
import type { Arm, ArmResult, Results } from "./results.ts";
import { verdict } from "./verdict.ts";

/** The moments of some users' capped values on one metric. */
export interface CellMetric extends Moments {
  /** Absent where the values are as they were sent. The limits are those of every arm. */
  capping?: { uncapped: Moments; capped_users: number; cap: number | null; floor: number | null };
  /** For a ratio: each of its parts, with the users' history as `x`. */
  history?: { numerator: Moments; denominator: Moments };
}

/** The users who entered one arm in one phase, and their moments by metric name. */
export interface Cell {
  phase: number;
  arm: string;
  users: number;
  /** Besides those: who were served another arm too, and count in no metric. */
  switched?: number;
  metrics: ReadonlyMap<string, CellMetric>;
}

/** What Control knows of an arm, and Postgres does not. */
export interface ArmRecord {
  arm: string;
  feeds: number;
  fallbacks: number;
  /** By metric: its figures when it was stopped. */
  final: Record<string, ArmResult> | null;
}
export type ArmRecords = readonly ArmRecord[];

/** The phases that are analysed together, and when they began and ended. */
export interface Span {
  first: number;
  last: number;
  started_at: string;
  ended_at: string | null;
}

/** One phase alone; but all of a bandit's, whose users keep their arm from one to the next. */
export function spanOf({ bandit, phases, stopped_at }: Experiment, phase: number): Span {
  const [first, last] = bandit ? [0, phases.length - 1] : [phase, phase];
  const started_at = (phases[first] ?? phases[0]).started_at;
  return { first, last, started_at, ended_at: phases[last + 1]?.started_at ?? stopped_at };
}

export function analyse(
  experiment: Experiment,
  span: Span,
  cells: readonly Cell[],
  now: number,
  records: ArmRecords = [],
): Results {
  const arms = countArms(experiment, span, cells, records);
  const names = [...arms.keys()];
  const running = names.filter((arm) => !arms.get(arm)?.stopped);
  const control = !arms.has(experiment.control) && arms.has(HOLDOUT) ? HOLDOUT : experiment.control;
  const metrics = experiment.metrics.map((metric) => {
    const [capped, whole] = [
      armMoments(metric, running, cells),
      armMoments(metric, running, cells, uncapped),
    ];
    const pairOf = (moments: Map<string, Moments>, arm: string): Pair => [
      moments.get(control) ?? NO_MOMENTS,
      moments.get(arm) ?? NO_MOMENTS,
    ];
    const results = names.map((arm) => {
      if (!running.includes(arm)) {
        const final = Object.entries(records.find((each) => each.arm === arm)?.final ?? {});
        return [arm, new Map(final).get(metric.name) ?? describe(NO_MOMENTS)];
      }
      const [plain, robust] = [pairOf(whole, arm), pairOf(capped, arm)];
      const comparable = arm !== control && [...plain, ...robust].every(({ n }) => n >= 2);
      const against = comparable && {
        ...unadjustedComparison(experiment, plain),
        ...adjustedComparison(experiment, metric, robust, names.length - 1),
      };
      return [arm, { ...describe(plain[1]), ...describeCap(metric, arm, robust[1], cells), ...against }];
    });
    return [metric.name, Object.fromEntries(results)];
  });
  const figures = {
    phase: span.last,
    phase_reason: experiment.phases[span.first]?.reason ?? null,
    started_at: span.started_at,
    ended_at: span.ended_at,
    computed_at: new Date(now).toISOString(),
    control,
    arms: Object.fromEntries(arms),
    srm_p: sampleRatioP(
      Array.from(arms.values(), (arm) => ({ users: arm.users, weight: arm.expected_share })),
    ),
    metrics: Object.fromEntries(metrics),
  };
  return { ...figures, verdict: verdict(experiment, figures) };
}

/** Arms come from the weights, not from the data, so that one with no users is missed by nobody. */
function countArms(
  experiment: Experiment,
  span: Span,
  cells: readonly Cell[],
  records: ArmRecords,
): Map<string, Arm> {
  const usersIn = (wanted: (cell: Cell) => boolean): number =>
    sum(cells.filter(wanted).map((cell) => cell.users));
  const held = experiment.holdout_percentage / 100;
  const everyone = usersIn((cell) => cell.arm !== HOLDOUT || held === 0);
  const expected = new Map<string, number>();
  for (let phase = span.first; phase <= span.last; phase++) {
    const entered = usersIn((cell) => cell.phase === phase && (cell.arm !== HOLDOUT || held === 0));
    const part = everyone > 0 ? entered / everyone : Number(phase === span.last);
    const { weights = {}, drawn_by = weights } = experiment.phases[phase] ?? {};
    for (const [arm, weight] of Object.entries(drawn_by)) {
      if (weight > 0) expected.set(arm, (expected.get(arm) ?? 0) + part * weight * (1 - held));
    }
  }
  if (held > 0) expected.set(HOLDOUT, held);
  return new Map(
    Array.from(expected, ([arm, expected_share]): [string, Arm] => {
      const { feeds = 0, fallbacks = 0 } = records.find((each) => each.arm === arm) ?? {};
      const stop = stopsIn(experiment, span.last).find((each) => each.arm === arm);
      return [
        arm,
        {
          users: usersIn((cell) => cell.arm === arm),
          expected_share,
          switched_users: sum(cells.map((cell) => (cell.arm === arm && cell.switched) || 0)),
          feeds,
          fallback_rate: feeds > 0 ? fallbacks / feeds : null,
          stopped: stop ? { at: stop.at, metric: stop.metric, reason: stop.reason } : null,
        },
      ];
    }),
  );
}

const uncapped = (own: CellMetric): CellMetric => own.capping?.uncapped ?? own;

/** Each arm's moments on a metric, capped unless `view` says otherwise. Every phase weighs the same in all arms. */
export function armMoments(
  metric: Metric,
  arms: readonly string[],
  cells: readonly Cell[],
  view = (own: CellMetric): CellMetric => own,
): Map<string, Moments> {
  const phases = Array.from(Map.groupBy(cells, (cell) => cell.phase).values(), (phase) =>
    arms.map((arm) => view(phase.find((cell) => cell.arm === arm)?.metrics.get(metric.name) ?? NO_MOMENTS)),
  );
  // A phase says nothing of a difference until every arm has a variance in it.
  const full = phases.filter((phase) => phase.every((moments) => moments.n >= 2));
  const size = (phase: Moments[]): number => sum(phase.map((moments) => moments.n));
  const total = sum(full.map(size));
  return new Map(
    arms.map((arm, index) => {
      const combined = (part: (own: CellMetric) => Moments | undefined): Moments => {
        const own = (phase: CellMetric[]): Moments => part(phase[index] ?? NO_MOMENTS) ?? NO_MOMENTS;
        return full.length === 0
          ? pool(phases.map(own))
          : stratify(full.map((phase) => ({ moments: own(phase), share: size(phase) / total })));
      };
      const moments = combined((own) => own);
      if (!isRatio(metric)) return [arm, moments];
      if (!phases.some((phase) => phase[index]?.history)) return [arm, { ...NO_MOMENTS, ...ratio(moments) }];
      const numerator = combined((own) => own.history?.numerator);
      return [
        arm,
        ratioWithCovariate(
          moments,
          numerator,
          combined((own) => own.history?.denominator),
        ),
      ];
    }),
  );
}

function describeCap(
  metric: Metric,
  arm: string,
  { n, mean }: Moments,
  cells: readonly Cell[],
): Partial<ArmResult> {
  const own = cells.flatMap((cell) => (cell.arm === arm && cell.metrics.get(metric.name)?.capping) || []);
  return {
    capped_mean: n > 0 ? mean : null,
    capped_users: sum(own.map((capping) => capping.capped_users)),
    cap: own[0]?.cap ?? null,
    floor: own[0]?.floor ?? null,
  };
}
