import { phi, phiInverse, sequentialCriticalValue } from "./inference.ts";

/** An experiment with equal arms, before it runs. */
export interface Design {
  /** Of the metric, per user, in the control. */
  mean: number;
  variance: number;
  arms: number;
  /** For one comparison with the control. */
  alpha: number;
  /** The sequential test's tuning, or null for a single look at the end. */
  tuning: number | null;
}

/** The squared standard error of one arm's mean relative to that mean, widened for a sequential test. */
function noise({ mean, variance, arms, alpha, tuning }: Design, users: number): number {
  const perArm = users / arms;
  const widening =
    tuning === null ? 1 : sequentialCriticalValue(2 * perArm, alpha, tuning) / phiInverse(1 - alpha / 2);
  return (variance * widening ** 2) / (perArm * mean ** 2);
}

/** The chance that the interval for a true relative `lift` excludes zero, with `users` in all arms together. */
export function power(design: Design, users: number, lift: number): number {
  const critical = phiInverse(1 - design.alpha / 2);
  const shift = lift / Math.sqrt(noise(design, users) * (1 + (1 + lift) ** 2));
  return phi(shift - critical) + phi(-shift - critical);
}

/** The smallest lift that `users` detect with the `target` power; null where they are too few for any. */
export function detectableLift(design: Design, users: number, target: number): number | null {
  const q = (phiInverse(1 - design.alpha / 2) + phiInverse(target)) ** 2 * noise(design, users);
  return q < 1 ? (1 + Math.sqrt(1 - (1 - q) ** 2)) / (1 - q) - 1 : null;
}

/**
 * The users that each arm needs for the test of the difference of means, on which verdicts rest, to find a
 * true relative `lift` with the `target` power. For a sequential test, that is the power of its last look alone.
 */
export function usersPerArm(
  { mean, variance, alpha, tuning }: Design,
  lift: number,
  target: number,
  treatedVariance = variance,
): number {
  const needed = (critical: number): number =>
    Math.max(
      2,
      Math.ceil(((variance + treatedVariance) * (critical + phiInverse(target)) ** 2) / (lift * mean) ** 2),
    );
  let users = needed(phiInverse(1 - alpha / 2));
  if (tuning === null) return users;
  // The critical value depends on the answer. Damping makes the search settle where it falls steeply.
  for (let step = 0; step < 60; step++) {
    users = Math.sqrt(users * needed(sequentialCriticalValue(2 * users, alpha, tuning)));
  }
  return Math.ceil(users);
}

/** Of a yes-or-no outcome. It moves with the rate, so a treatment's is not the control's. */
export const rateVariance = (rate: number): number => rate * (1 - rate);
