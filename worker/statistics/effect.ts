import { cupedSlope, type Moments, residual, type Sample } from "./moments.ts";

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
}

/** Compares two samples of at least two users each. */
export function compare(control: Sample, treatment: Sample): Comparison {
  const difference = differenceOf(control, treatment);
  const scale = treatment.mean / control.mean;
  return {
    difference,
    lift: liftOf(difference, control.mean, treatment, control.variance * scale ** 2, control.n),
  };
}

/** The same, less the noise that each user's value before exposure explains. */
export function compareWithCuped(control: Moments, treatment: Moments): Comparison {
  const slope = cupedSlope([control, treatment]);
  const adjusted = residual(treatment, slope);
  const difference = differenceOf(residual(control, slope), adjusted);
  const scale = treatment.mean / control.mean;
  const variance =
    control.variance * scale ** 2 - 2 * slope * scale * control.covariance + slope ** 2 * control.x_variance;
  return { difference, lift: liftOf(difference, control.mean, adjusted, Math.max(0, variance), control.n) };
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

/** The delta method: the control's mean is uncertain as a divisor too, which `controlVariance` includes. */
function liftOf(
  difference: Effect,
  base: number,
  treatment: Sample,
  controlVariance: number,
  controlUsers: number,
): Effect | null {
  if (base === 0) return null;
  const variance = treatment.variance / treatment.n + controlVariance / controlUsers;
  return {
    ...difference,
    estimate: difference.estimate / Math.abs(base),
    standard_error: Math.sqrt(variance) / Math.abs(base),
  };
}
