/** One value for each of `n` users, summarized. */
export interface Sample {
  n: number;
  mean: number;
  variance: number;
}

/** A sample with a second value `x` for each user: a ratio's denominator, or the metric before exposure. */
export interface Moments extends Sample {
  x_mean: number;
  x_variance: number;
  covariance: number;
}

export const NO_MOMENTS: Moments = { n: 0, mean: 0, variance: 0, x_mean: 0, x_variance: 0, covariance: 0 };

export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

/** The moments of several groups taken as one. Centred, so that large means do not cancel the variance. */
export function pool(groups: readonly Moments[]): Moments {
  const total = (part: (group: Moments) => number): number =>
    sum(groups.filter((group) => group.n > 0).map(part));
  const n = total((g) => g.n);
  if (n === 0) return NO_MOMENTS;
  const mean = total((g) => g.n * g.mean) / n;
  const x_mean = total((g) => g.n * g.x_mean) / n;
  const spread = (within: (g: Moments) => number, between: (g: Moments) => number): number =>
    total((g) => (g.n - 1) * within(g) + g.n * between(g)) / Math.max(1, n - 1);
  return {
    n,
    mean,
    x_mean,
    variance: spread(
      (g) => g.variance,
      (g) => (g.mean - mean) ** 2,
    ),
    x_variance: spread(
      (g) => g.x_variance,
      (g) => (g.x_mean - x_mean) ** 2,
    ),
    covariance: spread(
      (g) => g.covariance,
      (g) => (g.mean - mean) * (g.x_mean - x_mean),
    ),
  };
}

/**
 * One arm over several periods, each weighted by a `share` that is the same for every arm. Pooling would
 * credit a good week to whichever arm had the most traffic in it.
 */
export function stratify(periods: readonly { moments: Moments; share: number }[]): Moments {
  const n = sum(periods.map(({ moments }) => moments.n));
  const level = (key: keyof Moments): number =>
    sum(periods.map(({ moments, share }) => share * moments[key]));
  const spread = (key: keyof Moments): number =>
    n * sum(periods.map(({ moments, share }) => (share ** 2 * moments[key]) / moments.n));
  return {
    n,
    mean: level("mean"),
    x_mean: level("x_mean"),
    variance: spread("variance"),
    x_variance: spread("x_variance"),
    covariance: spread("covariance"),
  };
}

/** The ratio of the two values' totals, with its variance per user by the delta method. */
export function ratio({ n, mean, variance, x_mean, x_variance, covariance }: Moments): Sample {
  if (x_mean === 0) return { n: 0, mean: 0, variance: 0 };
  const value = mean / x_mean;
  const spread = variance - 2 * value * covariance + value ** 2 * x_variance;
  return { n, mean: value, variance: Math.max(0, spread) / x_mean ** 2 };
}

/** The same with a covariate as its `x`, given the moments of that covariate with each part of the ratio. */
export function ratioWithCovariate(parts: Moments, numerator: Moments, denominator: Moments): Moments {
  const sample = ratio(parts);
  if (sample.n === 0) return NO_MOMENTS;
  const covariance = (numerator.covariance - sample.mean * denominator.covariance) / parts.x_mean;
  return { ...sample, x_mean: numerator.x_mean, x_variance: numerator.x_variance, covariance };
}

/** CUPED's slope: how much of the metric its value before exposure predicts, over all the arms given. */
export function cupedSlope(arms: readonly Moments[]): number {
  const { covariance, x_variance } = pool(arms);
  return x_variance > 0 ? covariance / x_variance : 0;
}

/** What is left of the metric once `slope` times its value before exposure is taken away. */
export function residual(
  { n, mean, variance, x_mean, x_variance, covariance }: Moments,
  slope: number,
): Sample {
  return {
    n,
    mean: mean - slope * x_mean,
    variance: Math.max(0, variance - 2 * slope * covariance + slope ** 2 * x_variance),
  };
}
