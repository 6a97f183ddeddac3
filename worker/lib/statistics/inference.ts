import chiSquareCdf from "@stdlib/stats-base-dists-chisquare-cdf";
import normalCdf from "@stdlib/stats-base-dists-normal-cdf";
import normalQuantile from "@stdlib/stats-base-dists-normal-quantile";
import tCdf from "@stdlib/stats-base-dists-t-cdf";
import tQuantile from "@stdlib/stats-base-dists-t-quantile";
import type { Comparison, Effect } from "./effect.ts";
import { sum } from "./moments.ts";

export type Interval = [low: number, high: number];

export interface Test {
  p_value: number;
  interval: Interval;
}

export const phi = (z: number): number => normalCdf(z, 0, 1);
export const phiInverse = (p: number): number => normalQuantile(p, 0, 1);

const around = (centre: number, margin: number): Interval => [centre - margin, centre + margin];

/** Two arms that are constant and equal differ by no standard errors, not by 0/0. */
const score = (estimate: number, error: number): number => (estimate === 0 ? 0 : estimate / error);

/** Welch's two-sided test. It holds for one look, at a sample size chosen beforehand. */
export function welch({ estimate, standard_error, degrees_of_freedom }: Effect, alpha: number): Test {
  return {
    p_value: 2 * tCdf(-Math.abs(score(estimate, standard_error)), degrees_of_freedom),
    interval: around(estimate, tQuantile(1 - alpha / 2, degrees_of_freedom) * standard_error),
  };
}

/** The number of users at which a sequential interval is tightest, unless another is planned. */
export const DEFAULT_TUNING = 5_000;

const information = (users: number, alpha: number, tuning: number): number =>
  (users / tuning) * (-2 * Math.log(alpha) + Math.log(1 - 2 * Math.log(alpha)));

/** Half of a two-sided sequential interval, in standard errors. */
export function sequentialCriticalValue(users: number, alpha: number, tuning: number): number {
  const u = information(users, alpha, tuning);
  return Math.sqrt(((2 * (u + 1)) / u) * Math.log(Math.sqrt(u + 1) / alpha));
}

/** An asymptotic confidence sequence (Waudby-Smith and others): it holds however often it is looked at. */
export function sequential({ estimate, standard_error, users }: Effect, alpha: number, tuning: number): Test {
  const u = information(users, alpha, tuning);
  const z = score(estimate, standard_error);
  return {
    p_value: Math.min(1, Math.sqrt(u + 1) * Math.exp((-(z ** 2) * u) / (2 * (u + 1)))),
    interval: around(estimate, sequentialCriticalValue(users, alpha, tuning) * standard_error),
  };
}

/**
 * Fieller's interval for the lift, at `reach` standard errors. Unlike the delta method's, it excludes zero just
 * when the difference's does. Null while the control's mean could be zero, since the lift then has no bound.
 */
export function liftInterval({ difference, base }: Comparison, margin: number): Interval | null {
  const a = base.mean ** 2 - margin ** 2 * base.variance;
  if (a <= 0) return null;
  const b = difference.estimate * base.mean - margin ** 2 * base.covariance;
  const c = difference.estimate ** 2 - (margin * difference.standard_error) ** 2;
  return around((Math.sign(base.mean) * b) / a, Math.sqrt(Math.max(0, b ** 2 - a * c)) / a);
}

/** A lower and an upper sequential bound, each of which holds alone at `alpha`. */
export function sequentialBounds(
  { estimate, standard_error, users }: Effect,
  alpha: number,
  tuning: number,
): Interval {
  const u = information(users, 2 * alpha, tuning);
  const margin = Math.sqrt(((2 * (u + 1)) / u) * Math.log(1 + Math.sqrt(u + 1) / (2 * alpha)));
  return around(estimate, margin * standard_error);
}

export interface Prior {
  mean: number;
  variance: number;
}

export interface Posterior {
  estimate: number;
  standard_error: number;
  interval: Interval;
  /** That the effect is above zero. */
  chance_positive: number;
  /** The expected loss from choosing each arm, where higher is better. */
  risk: { control: number; treatment: number };
}

/** The normal posterior of an effect, under a flat prior unless one is given. */
export function posterior(effect: Effect, alpha: number, prior?: Prior): Posterior {
  const noise = effect.standard_error ** 2;
  const trust = prior ? prior.variance / (prior.variance + noise) : 1;
  const estimate = trust * effect.estimate + (1 - trust) * (prior?.mean ?? 0);
  const standard_error = Math.sqrt(trust * noise);
  const z = score(estimate, standard_error);
  const control = estimate * phi(z) + (standard_error * Math.exp(-(z ** 2) / 2)) / Math.sqrt(2 * Math.PI);
  return {
    estimate,
    standard_error,
    interval: around(estimate, phiInverse(1 - alpha / 2) * standard_error),
    chance_positive: phi(z),
    risk: { control, treatment: control - estimate },
  };
}

/** Below this p-value, the arms' sizes are taken not to be chance. */
export const SAMPLE_RATIO_ALARM = 0.001;

/** Pearson's test of the arms' sizes against their weights. An arm that should have users and has none counts. */
export function sampleRatioP(arms: readonly { users: number; weight: number }[]): number {
  const live = arms.filter((arm) => arm.weight > 0);
  const users = sum(live.map((arm) => arm.users));
  if (live.length < 2 || users === 0) return 1;
  const perWeight = users / sum(live.map((arm) => arm.weight));
  const statistic = sum(
    live.map((arm) => (arm.users - arm.weight * perWeight) ** 2 / (arm.weight * perWeight)),
  );
  return 1 - chiSquareCdf(statistic, live.length - 1);
}
