import { z } from "zod";
import { fallbackOf } from "../../platform/telemetry/causes.ts";
import { emptyHistogram, Histogram, mergeHistogram } from "../../platform/telemetry/histogram.ts";
import { COUNTERS, TIMINGS } from "../../platform/telemetry/names.ts";
import { emptyTraffic, mergeTraffic, type TenantReport, Traffic } from "../../platform/telemetry/report.ts";
import { Percentiles, percentiles, percentOf, rounded } from "../../platform/telemetry/summary.ts";
import { emptyShared, mergeShared, SharedFigures, SharedUsage, sharedFigures } from "./shared-usage.ts";

const Counts = z.object({
  requests: z.number(),
  errors: z.number(),
  refused: z.number(),
  events_accepted: z.number(),
  events_processed: z.number(),
  processing_errors: z.number(),
});

const Amounts = z.record(z.string(), z.number());
type Amounts = z.infer<typeof Amounts>;

/** What one tenant, or the fleet, did in some period, in a form that can still be merged. It is stored. */
export const Usage = z.object({
  counts: Counts,
  personalized: Traffic,
  editorial: Traffic,
  freshness: Histogram,
  /** By kind, and then by cause. */
  fallbacks: z.object({ feed: Amounts, ranker: Amounts }).default(() => ({ feed: {}, ranker: {} })),
  /** Only in the fleet's. */
  shared: SharedUsage.optional(),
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
  fallbacks: { feed: {}, ranker: {} },
});

function addAmount(amounts: Amounts, name: string, amount: number): void {
  amounts[name] = (amounts[name] ?? 0) + amount;
}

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
    const fallback = fallbackOf(name);
    if (fallback) addAmount(usage.fallbacks[fallback.kind], fallback.cause, amount);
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
  for (const kind of ["feed", "ranker"] as const) {
    for (const [cause, amount] of Object.entries(from.fallbacks[kind]))
      addAmount(into.fallbacks[kind], cause, amount);
  }
  if (from.shared) into.shared = mergeShared(into.shared ?? emptyShared(), from.shared);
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
  /** Feeds that fell back to editorial, by cause. Left out if there were none, and by earlier releases. */
  fallbacks: Amounts.optional(),
  /** The same for feeds in which the built-in ranker stood in for a named one. */
  ranker_fallbacks: Amounts.optional(),
  ...SharedFigures.partial().shape,
});
export type Point = z.infer<typeof Point>;

export function pointOf(
  { counts, personalized, editorial, freshness, fallbacks, shared }: Usage,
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
    ...(Object.keys(fallbacks.feed).length > 0 && { fallbacks: { ...fallbacks.feed } }),
    ...(Object.keys(fallbacks.ranker).length > 0 && { ranker_fallbacks: { ...fallbacks.ranker } }),
    ...(shared && sharedFigures(shared)),
  };
}
