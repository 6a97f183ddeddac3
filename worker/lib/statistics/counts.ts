import betainc from "@stdlib/math-base-special-betainc";
import betaln from "@stdlib/math-base-special-betaln";

/**
 * An always-valid p-value against "a trial is a hit with probability at most `limit`". It is exact, so it
 * holds for rare events, where a normal approximation sees no variance or far too little.
 *
 * The likelihood ratio, averaged evenly over every probability above the limit, is a supermartingale under
 * that claim; by Ville's inequality it ever reaches 1/p with probability at most p.
 */
export function exceedsP(hits: number, trials: number, limit: number): number {
  if (hits <= trials * limit) return 1;
  if (limit === 0) return 0;
  const misses = trials - hits;
  const mixture =
    betaln(hits + 1, misses + 1) + Math.log(betainc(limit, hits + 1, misses + 1, true, true) / (1 - limit));
  return Math.min(1, Math.exp(hits * Math.log(limit) + misses * Math.log1p(-limit) - mixture));
}

export interface Count {
  hits: number;
  trials: number;
}

/**
 * The same against "the canary's rate is at most `factor` times the stable one's". Given that a hit happened,
 * the claim bounds the chance that it was the canary's, whatever the rates are: none in stable included.
 */
export function rateExceedsP(canary: Count, stable: Count, factor: number): number {
  const exposure = factor * canary.trials;
  if (exposure === 0) return 1;
  return exceedsP(canary.hits, canary.hits + stable.hits, exposure / (exposure + stable.trials));
}
