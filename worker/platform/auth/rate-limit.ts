import { Problem } from "../../lib/problem.ts";

const MOST_BUCKETS = 10_000;

/**
 * Token buckets in one isolate's memory. They cost a request no I/O, and they protect what a flood would
 * hurt first: the isolate that it lands on.
 */
export class RateLimiter {
  readonly #buckets = new Map<string, { tokens: number; at: number }>();
  readonly #what: string;

  /** `what` ends the sentence "too many …". */
  constructor(what: string) {
    this.#what = what;
  }

  /** Throws a 429 when `key` has used up its `burst`, which refills at `perSecond`. */
  spend(key: string, perSecond: number, burst: number, now: number): void {
    let bucket = this.#buckets.get(key);
    if (!bucket) {
      if (this.#buckets.size >= MOST_BUCKETS) this.#buckets.clear();
      bucket = { tokens: burst, at: now };
      this.#buckets.set(key, bucket);
    }
    bucket.tokens = Math.min(burst, bucket.tokens + (Math.max(0, now - bucket.at) / 1_000) * perSecond);
    bucket.at = now;
    if (bucket.tokens >= 1) {
      bucket.tokens--;
      return;
    }
    throw new Problem({
      status: 429,
      code: "rate_limited",
      message: `too many ${this.#what}: the limit is ${perSecond} a second`,
      headers: { "retry-after": String(Math.ceil((1 - bucket.tokens) / perSecond)) },
    });
  }
}
