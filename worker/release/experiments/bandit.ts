import { thompsonShares } from "../../lib/statistics/bandit.ts";
import { currentPhase, type Experiment, MAX_PHASES } from "../assignment/experiment.ts";
import { goodSign } from "../assignment/metric.ts";
import { liveNames, type Split, shift } from "../assignment/split.ts";
import { armMoments, type Cell } from "./analysis.ts";

/** Each arm's new users before a phase may end, so that the phase can be compared across arms. */
const MIN_PHASE_USERS = 10;
/** Every isolate holds the list of phases, so small changes open none. */
const MIN_SHIFT = 0.01;

/** The weights that a bandit should move to, by its first metric; null to stay. */
export function nextWeights(experiment: Experiment, cells: readonly Cell[], now: number): Split | null {
  const { bandit, phases, metrics, min_users } = experiment;
  const { started_at, weights } = currentPhase(experiment);
  if (!bandit || phases.length >= MAX_PHASES) return null;
  if (now - Date.parse(started_at) < bandit.update_seconds * 1000) return null;

  const arms = liveNames(weights);
  const latest = cells.filter((cell) => cell.phase === phases.length - 1 && cell.users >= MIN_PHASE_USERS);
  if (!arms.every((arm) => latest.some((cell) => cell.arm === arm))) return null;
  const samples = [...armMoments(metrics[0], arms, cells).values()];
  if (samples.some((sample) => sample.n < min_users)) return null;

  const rewards = samples.map((sample) => ({ ...sample, mean: goodSign(metrics[0]) * sample.mean }));
  const shares = thompsonShares(rewards, bandit.floor_percentage / 100);
  const next = Object.fromEntries(arms.map((arm, index) => [arm, shares[index] ?? 0]));
  return shift(weights, next) >= MIN_SHIFT ? next : null;
}
