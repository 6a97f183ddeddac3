import { currentPhase, Experiment, type FeedArm, feedSplit, withPhase } from "../assignment/experiment.ts";
import type { Split } from "../assignment/split.ts";
import type { Results } from "./results.ts";
import { distrusted, provenGain, rivalsOf, told } from "./verdict.ts";

/** Whatever `min_users` says: with fewer, an arm's variance is too uncertain to act on unattended. */
const LEAST_USERS = 20;

export interface Harm {
  arm: string;
  metric: string;
  reason: string;
}

/** The running arms that are proven worse than the control on any metric. This does not wait for `min_seconds`. */
export function harmfulArms(experiment: Experiment, results: Results): Harm[] {
  const { metrics, alpha, min_users, stop_harmful_arms } = experiment;
  if (!stop_harmful_arms || distrusted(experiment, results)) return [];
  const { control } = results;
  return rivalsOf(experiment, results).flatMap((arm) => {
    const metric = metrics.find((each) => {
      const users = [arm, control].map((name) => results.metrics[each.name]?.[name]?.users ?? 0);
      const enough = Math.min(...users) >= Math.max(min_users, LEAST_USERS);
      return enough && provenGain(results, each, arm, alpha / metrics.length) < 0;
    });
    if (!metric || results.arms[arm]?.stopped) return [];
    return { arm, metric: metric.name, reason: `worse than ${control} on ${told(results, metric, arm)}` };
  });
}

/** The split with one arm's weight given to the control. */
export function withoutArm(split: Split, arm: string, control: string): Split {
  if (!split[arm]) return split;
  return {
    ...split,
    [arm]: 0,
    [control]: (Object.hasOwn(split, control) ? (split[control] ?? 0) : 0) + split[arm],
  };
}

/**
 * The experiment with an arm's users given the control. The phase goes on and draws users as it did, since
 * drawing by the new weights would move users of the other arms too.
 */
export function withArmStopped(experiment: Experiment, harm: Harm, now: number): Experiment {
  const { arms, bandit, control, phases, stopped_arms } = experiment;
  const phase = currentPhase(experiment);
  const weights = withoutArm(phase.weights, harm.arm, control);
  const declared = withoutArm(feedSplit(arms ?? {}), harm.arm, control);
  const stop = { ...harm, phase: phases.length - 1, at: new Date(now).toISOString() };
  const stopped = {
    ...experiment,
    ...(arms && { arms: withWeights(arms, declared) }),
    stopped_arms: [...stopped_arms, stop],
  };
  if (bandit) return withPhase(stopped, weights, now, `arm ${harm.arm} was stopped`);
  const revised = { ...phase, weights, drawn_by: phase.drawn_by ?? phase.weights };
  return Experiment.parse({ ...stopped, phases: phases.with(-1, revised) });
}

const withWeights = (arms: Record<string, FeedArm>, split: Split): Record<string, FeedArm> =>
  Object.fromEntries(Object.entries(arms).map(([name, arm]) => [name, { ...arm, weight: split[name] ?? 0 }]));

/** The reason of a phase that an operator asked for. */
export const RESTARTED = "it was restarted";

/** The arms as an operator wrote them, less those that were stopped since the last restart and are still the same. */
export function withoutStoppedArms(
  experiment: Experiment,
  arms: Record<string, FeedArm>,
): Record<string, FeedArm> {
  const since = experiment.phases.findLastIndex(({ reason }) => reason === RESTARTED);
  const feedOf = (arm: FeedArm | undefined): string => JSON.stringify([arm?.editorial, arm?.ranker]);
  const stops = experiment.stopped_arms.filter(
    ({ arm, phase }) => phase >= since && feedOf(arms[arm]) === feedOf(experiment.arms?.[arm]),
  );
  const split = stops.reduce((left, { arm }) => withoutArm(left, arm, experiment.control), feedSplit(arms));
  return withWeights(arms, split);
}
