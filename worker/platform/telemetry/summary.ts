import { z } from "zod";
import { type Histogram, quantile } from "./histogram.ts";
import type { Traffic } from "./report.ts";

/** Rounds for people to read. */
export const rounded = (value: number): number => Math.round(value * 100) / 100;

export const percentOf = (part: number, whole: number): number | null =>
  whole > 0 ? rounded((100 * part) / whole) : null;

const Figure = z.number().nullable();
export const Percentiles = z.object({ p50_ms: Figure, p95_ms: Figure, p99_ms: Figure });
export type Percentiles = z.infer<typeof Percentiles>;

export function percentiles(histogram: Histogram): Percentiles {
  const at = (q: number): number | null => {
    const ms = quantile(histogram, q);
    return ms === null ? null : rounded(ms);
  };
  return { p50_ms: at(0.5), p95_ms: at(0.95), p99_ms: at(0.99) };
}

/** Traffic as it is judged and shown. A figure is null where nothing was measured. */
export interface Summary extends Percentiles {
  requests: number;
  error_percent: number | null;
  degraded_percent: number | null;
  cache_hit_percent: number | null;
}

export const summarize = (traffic: Traffic): Summary => ({
  requests: traffic.requests,
  ...percentiles(traffic.latency),
  error_percent: percentOf(traffic.errors, traffic.requests),
  degraded_percent: percentOf(traffic.degraded, traffic.requests),
  cache_hit_percent: percentOf(traffic.cache_hits, traffic.cache_hits + traffic.cache_misses),
});
