import type { Random } from "../../../worker/lib/random.ts";
import { NO_MOMENTS, pool, sum } from "../../../worker/lib/statistics/moments.ts";
import { rateVariance, usersPerArm } from "../../../worker/lib/statistics/planner.ts";
import { HOUR_MS } from "../../../worker/lib/time.ts";
import {
  currentPhase,
  type Experiment,
  ExperimentSettings,
  start,
  withPhase,
} from "../../../worker/release/assignment/experiment.ts";
import type { Split } from "../../../worker/release/assignment/split.ts";
import { analyse, type Cell, spanOf } from "../../../worker/release/experiments/analysis.ts";
import { nextWeights } from "../../../worker/release/experiments/bandit.ts";
import type { Results } from "../../../worker/release/experiments/results.ts";
import { conversion, frequency, momentsOf, type Outcome } from "./draws.ts";

const METRIC = "outcome";

/** With the default settings, but for the minimum duration. The first arm is the control. */
export function experimentOf(split: Split, more: object = {}): Experiment {
  const settings = { flag: "f", control: Object.keys(split)[0], metrics: [METRIC], min_seconds: 0, ...more };
  return start(
    ExperimentSettings.parse(settings),
    { tenant_id: "t", key: "e", run_id: "r", history_until: "" },
    split,
    0,
  );
}

/** Assigns `users` new users at random by the current weights, and adds their outcomes to `cells`. */
function admit(
  experiment: Experiment,
  cells: Cell[],
  users: number,
  outcomeOf: (arm: string) => Outcome,
  random: Random,
): void {
  const phase = experiment.phases.length - 1;
  const arms = Object.entries(currentPhase(experiment).weights).map(([arm, weight]) => {
    const values: number[] = [];
    return { arm, weight, values, outcome: outcomeOf(arm) };
  });
  for (let user = 0; user < users; user++) {
    let left = random();
    const drawn = arms.find(({ weight }) => {
      left -= weight;
      return left < 0;
    });
    drawn?.values.push(drawn.outcome(random));
  }
  for (const { arm, values } of arms) {
    const index = cells.findIndex((cell) => cell.phase === phase && cell.arm === arm);
    const moments = pool([cells[index]?.metrics.get(METRIC) ?? NO_MOMENTS, momentsOf(values)]);
    cells[index < 0 ? cells.length : index] = {
      phase,
      arm,
      users: moments.n,
      metrics: new Map([[METRIC, moments]]),
    };
  }
}

export const look = (experiment: Experiment, cells: Cell[]): Results =>
  analyse(experiment, spanOf(experiment, 0), cells, 0);

const LOOKS = 100;
const USERS_PER_LOOK = 200;

/** How often identical arms ever get a winner: by the verdict, and by Welch's p-value read at every look. */
export function falseWinners(
  split: Split,
  outcome: Outcome,
  runs: number,
  random: Random,
): { verdict: number; peeking: number } {
  const experiment = experimentOf(split);
  let [verdicts, peeks] = [0, 0];
  for (let run = 0; run < runs; run++) {
    const cells: Cell[] = [];
    const looks = Array.from({ length: LOOKS }, () => {
      admit(experiment, cells, USERS_PER_LOOK, () => outcome, random);
      return look(experiment, cells);
    });
    verdicts += Number(looks.some(({ verdict }) => verdict.winner !== null));
    peeks += Number(
      looks.some(({ metrics }) =>
        Object.values(metrics[METRIC] ?? {}).some((arm) => (arm.p_value ?? 1) < 0.05),
      ),
    );
  }
  return { verdict: verdicts / runs, peeking: peeks / runs };
}

/** How often the planner's sample for 80% power finds a true lift in a conversion rate, looked at once it is in. */
export function plannedPower(
  rate: number,
  lift: number,
  test: "fixed" | "sequential",
  runs: number,
  random: Random,
): { users: number; power: number } {
  const experiment = experimentOf({ a: 1, b: 1 });
  const tuning = test === "fixed" ? null : experiment.planned_users;
  const design = { mean: rate, variance: rateVariance(rate), arms: 2, alpha: experiment.alpha, tuning };
  const users = 2 * usersPerArm(design, lift, 0.8, rateVariance(rate * (1 + lift)));
  const power = frequency(runs, () => {
    const cells: Cell[] = [];
    admit(experiment, cells, users, (arm) => conversion(arm === "a" ? rate : rate * (1 + lift)), random);
    const { metrics, verdict } = look(experiment, cells);
    return test === "fixed" ? (metrics[METRIC]?.b?.p_value ?? 1) < experiment.alpha : verdict.winner === "b";
  });
  return { users, power };
}

/** The mean conversions lost against always serving the best arm: by the bandit, and by an even split. */
export function regret(
  rates: Readonly<Record<string, number>>,
  runs: number,
  random: Random,
): { bandit: number; even: number } {
  const even = Object.fromEntries(Object.keys(rates).map((arm) => [arm, 1]));
  const best = Math.max(...Object.values(rates));
  const lost = (settings: object): number => {
    let experiment = experimentOf(even, settings);
    const cells: Cell[] = [];
    for (let hour = 1; hour <= 40; hour++) {
      admit(experiment, cells, 500, (arm) => conversion(rates[arm] ?? 0), random);
      const weights = nextWeights(experiment, cells, hour * HOUR_MS);
      if (weights) experiment = withPhase(experiment, weights, hour * HOUR_MS);
    }
    return sum(cells.map((cell) => cell.users * (best - (rates[cell.arm] ?? 0))));
  };
  const mean = (settings: object): number => sum(Array.from({ length: runs }, () => lost(settings))) / runs;
  return { bandit: mean({ bandit: {} }), even: mean({}) };
}
