import { z } from "zod";
import { emptyHistogram, Histogram, mergeHistogram } from "../../platform/telemetry/histogram.ts";
import { COUNTERS, TIMINGS } from "../../platform/telemetry/names.ts";
import { emptyTraffic, mergeTraffic, type TenantReport, Traffic } from "../../platform/telemetry/report.ts";
import { Percentiles, percentiles, percentOf, rounded } from "../../platform/telemetry/summary.ts";

const Counts = z.object({
  requests: z.number(),
  errors: z.number(),
  refused: z.number(),
  events_accepted: z.number(),
  events_processed: z.number(),
  processing_errors: z.number(),
});

/** What one tenant, or the fleet, did in some period, in a form that can still be merged. It is stored. */
export const Usage = z.object({
  counts: Counts,
  personalized: Traffic,
  editorial: Traffic,
  freshness: Histogram,
});
export type Usage = z.infer<typeof Usage>;

export const emptyUsage = (): Usage => ({
  counts: {
    requests: 0,
    errors: 0,
    refused: 0,
    events_accepted: 0,
    events_processed: 0,
    processing_errors: 0,
  },
  personalized: emptyTraffic(),
  editorial: emptyTraffic(),
  freshness: emptyHistogram(),
});

export function addReport(usage: Usage, { routes, counters, timings }: TenantReport): void {
  const { counts } = usage;
  for (const { cohort, traffic } of routes) {
    counts.requests += traffic.requests;
    counts.errors += traffic.errors;
    counts.refused += traffic.refused;
    if (cohort !== null) mergeTraffic(usage[cohort], traffic);
  }
  for (const [name, amount] of counters) {
    for (const known of Object.values(COUNTERS)) if (name === known) counts[known] += amount;
  }
  for (const [name, histogram] of timings) {
    if (name === TIMINGS.signalFreshness) mergeHistogram(usage.freshness, histogram);
  }
}

export function mergeUsage(into: Usage, from: Usage): Usage {
  for (const name of Counts.keyof().options) into.counts[name] += from.counts[name];
  mergeTraffic(into.personalized, from.personalized);
  mergeTraffic(into.editorial, from.editorial);
  mergeHistogram(into.freshness, from.freshness);
  return into;
}

const Feeds = Percentiles.extend({ feeds: z.number() });

/** A period as it is shown, and as history stores it. */
export const Point = Counts.extend({
  at: z.string(),
  seconds: z.number(),
  requests_per_second: z.number(),
  events_per_second: z.number(),
  error_percent: z.number().nullable(),
  /** The share of all feeds that were served personalized. */
  adoption_percent: z.number().nullable(),
  /** The feeds that tried to personalize, of which `degraded` fell back. */
  personalized: Feeds.extend({ degraded: z.number(), cache_hit_percent: z.number().nullable() }),
  editorial: Feeds,
  signal_freshness: Percentiles,
});
export type Point = z.infer<typeof Point>;

export function pointOf(
  { counts, personalized, editorial, freshness }: Usage,
  from: number,
  to: number,
): Point {
  const seconds = Math.max(1, (to - from) / 1_000);
  const { requests, errors, refused, degraded, cache_hits, cache_misses } = personalized;
  return {
    at: new Date(from).toISOString(),
    seconds,
    ...counts,
    requests_per_second: rounded(counts.requests / seconds),
    events_per_second: rounded(counts.events_processed / seconds),
    error_percent: percentOf(counts.errors, counts.requests),
    adoption_percent: percentOf(
      Math.max(0, requests - degraded - errors - refused),
      requests + editorial.requests,
    ),
    personalized: {
      feeds: requests,
      degraded,
      cache_hit_percent: percentOf(cache_hits, cache_hits + cache_misses),
      ...percentiles(personalized.latency),
    },
    editorial: { feeds: editorial.requests, ...percentiles(editorial.latency) },
    signal_freshness: percentiles(freshness),
  };
}
