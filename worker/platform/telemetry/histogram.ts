import { z } from "zod";

/** Each bucket ends this much above the last, which puts a quantile within 1.5% of the truth. It is stored. */
const GROWTH = 1.03;
const BUCKETS_PER_LOG = 1 / Math.log(GROWTH);
/** Ends after about a day. Anything longer is counted there. */
const LAST_BUCKET = 620;

/**
 * Durations in milliseconds, as plain JSON. Bucket 0 holds up to 1 ms, and bucket i up to `GROWTH ** i`.
 * Merging loses nothing, so a fleet's p99 is the p99 of its requests and never an average of percentiles.
 */
export const Histogram = z.object({
  count: z.int().nonnegative(),
  sum: z.number().nonnegative(),
  buckets: z.record(z.string().regex(/^(0|[1-9]\d{0,2})$/), z.int().nonnegative()),
});
export type Histogram = z.infer<typeof Histogram>;

export const emptyHistogram = (): Histogram => ({ count: 0, sum: 0, buckets: {} });

export function addDuration(histogram: Histogram, ms: number, times = 1): void {
  const bucket = ms > 1 ? Math.min(Math.ceil(Math.log(ms) * BUCKETS_PER_LOG), LAST_BUCKET) : 0;
  histogram.buckets[bucket] = (histogram.buckets[bucket] ?? 0) + times;
  histogram.count += times;
  // Clocks of two machines can put an end before its start.
  if (ms > 0) histogram.sum += Math.min(ms, Number.MAX_SAFE_INTEGER) * times;
}

export function mergeHistogram(into: Histogram, from: Histogram): void {
  for (const bucket in from.buckets) {
    into.buckets[bucket] = (into.buckets[bucket] ?? 0) + (from.buckets[bucket] ?? 0);
  }
  into.count += from.count;
  into.sum += from.sum;
}

/** What is left of `whole` without a part of it. */
export function withoutHistogram(whole: Histogram, part: Histogram): Histogram {
  const rest = { ...emptyHistogram(), sum: Math.max(0, whole.sum - part.sum) };
  for (const bucket in whole.buckets) {
    const count = (whole.buckets[bucket] ?? 0) - (part.buckets[bucket] ?? 0);
    if (count <= 0) continue;
    rest.buckets[bucket] = count;
    rest.count += count;
  }
  return rest;
}

/** The one value that stands for a bucket: equally far, relatively, from both of its ends. */
const middleOf = (bucket: number): number => (bucket === 0 ? 0.5 : (2 * GROWTH ** bucket) / (GROWTH + 1));

/** The nearest-rank quantile, for `q` in (0, 1]; null when nothing was measured. */
export function quantile(histogram: Histogram, q: number): number | null {
  let remaining = Math.ceil(q * histogram.count);
  // The language visits integer keys in rising order.
  for (const bucket in histogram.buckets) {
    remaining -= histogram.buckets[bucket] ?? 0;
    if (remaining <= 0) return middleOf(Number(bucket));
  }
  return null;
}

/** How many durations were longer than `ms`. */
export function countAbove(histogram: Histogram, ms: number): number {
  const first =
    ms < middleOf(0) ? 0 : Math.max(1, Math.floor(Math.log((ms * (GROWTH + 1)) / 2) * BUCKETS_PER_LOG) + 1);
  let above = 0;
  // Several times faster than visiting the keys, which would each be made a string.
  for (let bucket = first; bucket <= LAST_BUCKET; bucket++) above += histogram.buckets[bucket] ?? 0;
  return above;
}
