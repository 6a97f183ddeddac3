import { cupedSlope, type Moments, NO_MOMENTS, residual, type Sample } from "./moments.ts";

/** How far a treatment is from its control. */
export interface Effect {
  estimate: number;
  standard_error: number;
  /** Welch and Satterthwaite's. */
  degrees_of_freedom: number;
  /** In both arms. */
  users: number;
}

export interface Comparison {
  /** In the metric's own unit. */
  difference: Effect;
  /** As a share of the control's mean; null where that is zero. */
  lift: Effect | null;
  /** The control's mean, that estimate's variance, and its covariance with the difference. */
  base: { mean: number; variance: number; covariance: number };
}

/** Compares two samples of at least two users each. */
export function compare(control: Sample, treatment: Sample): Comparison {
  return compareWithSlope({ ...NO_MOMENTS, ...control }, { ...NO_MOMENTS, ...treatment }, 0);
}

/** The same, less the noise that each user's value before exposure explains. */
export const compareWithCuped = (control: Moments, treatment: Moments): Comparison =>
  compareWithSlope(control, treatment, cupedSlope([control, treatment]));

function compareWithSlope(control: Moments, treatment: Moments, slope: number): Comparison {
  const { n, mean, variance, covariance } = control;
  const difference = differenceOf(residual(control, slope), residual(treatment, slope));
  const base = { mean, variance: variance / n, covariance: (slope * covariance - variance) / n };
  if (mean === 0) return { difference, base, lift: null };
  // The delta method: the control's mean is uncertain as a divisor too.
  const change = treatment.mean / mean - 1;
  const spread = difference.standard_error ** 2 - 2 * change * base.covariance + change ** 2 * base.variance;
  const standard_error = Math.sqrt(Math.max(0, spread)) / Math.abs(mean);
  return {
    difference,
    base,
    lift: { ...difference, estimate: difference.estimate / Math.abs(mean), standard_error },
  };
}

/**
 * Lends a smaller arm the larger one's variance, the more fully the smaller it is. An arm that has not yet met
 * a rare outcome looks free of noise, and a test that is watched continuously would seize on that moment.
 */
export function withVarianceFloor<S extends Sample>(control: S, treatment: S): [S, S] {
  const floored = (own: S, other: S): S => ({
    ...own,
    variance: Math.max(own.variance, other.variance * (1 - own.n / other.n)),
  });
  return [floored(control, treatment), floored(treatment, control)];
}

function differenceOf(control: Sample, treatment: Sample): Effect {
  const a = control.variance / control.n;
  const b = treatment.variance / treatment.n;
  const users = control.n + treatment.n;
  const share = a / (a + b);
  return {
    estimate: treatment.mean - control.mean,
    standard_error: Math.sqrt(a + b),
    degrees_of_freedom:
      a + b > 0 ? 1 / (share ** 2 / (control.n - 1) + (1 - share) ** 2 / (treatment.n - 1)) : users - 2,
    users,
  };
}
