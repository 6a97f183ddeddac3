import { z } from "zod";
import { emptyHistogram, Histogram, mergeHistogram, withoutHistogram } from "./histogram.ts";

/** `personalized` requests tried to personalize, whether or not they then fell back. */
const COHORTS = ["personalized", "editorial"] as const;
export type Cohort = (typeof COHORTS)[number];

const Count = z.int().nonnegative();

/** What is known of a set of requests. */
export const Traffic = z.object({
  requests: Count,
  /** Answered 5xx. */
  errors: Count,
  /** Answered 4xx. */
  refused: Count,
  /** Served something less than was decided. */
  degraded: Count,
  cache_hits: Count,
  cache_misses: Count,
  latency: Histogram,
});
export type Traffic = z.infer<typeof Traffic>;

export const emptyTraffic = (): Traffic => ({
  requests: 0,
  errors: 0,
  refused: 0,
  degraded: 0,
  cache_hits: 0,
  cache_misses: 0,
  latency: emptyHistogram(),
});

export function mergeTraffic(into: Traffic, from: Traffic): void {
  into.requests += from.requests;
  into.errors += from.errors;
  into.refused += from.refused;
  into.degraded += from.degraded;
  into.cache_hits += from.cache_hits;
  into.cache_misses += from.cache_misses;
  mergeHistogram(into.latency, from.latency);
}

/** What is left of `whole` without a part of it. */
export function withoutTraffic(whole: Traffic, part: Traffic): Traffic {
  const rest = { ...whole, latency: withoutHistogram(whole.latency, part.latency) };
  for (const name of Traffic.keyof().exclude(["latency"]).options)
    rest[name] = Math.max(0, whole[name] - part[name]);
  return rest;
}

export const RouteTraffic = z.object({
  /** The method and the pattern, such as `GET /v1/videos/:id`: never a path, which may hold a user id. */
  route: z.string(),
  viewer_facing: z.boolean(),
  cohort: z.enum(COHORTS).nullable(),
  traffic: Traffic,
});
export type RouteTraffic = z.infer<typeof RouteTraffic>;

/** Names are in pairs, not keys, because tenants choose some of them. */
export const TenantReport = z.object({
  /** Null for what belongs to no tenant. */
  tenant_id: z.string().nullable(),
  routes: z.array(RouteTraffic),
  arms: z.array(z.tuple([z.string(), Traffic])),
  counters: z.array(z.tuple([z.string(), z.number()])),
  timings: z.array(z.tuple([z.string(), Histogram])),
});
export type TenantReport = z.infer<typeof TenantReport>;

/** What one sender measured since its previous report. */
export const Report = z.object({
  version: z.literal(1),
  /** Names one life of one isolate or relay. */
  source: z.string().min(1).max(100),
  /** Rises by one with each new report, and stays the same on a retry. */
  sequence: z.int().positive(),
  /** When the oldest request in it was served, in epoch milliseconds. */
  oldest_at: z.number().nullable(),
  /** Measurements left out because a sender had no room for another series. */
  dropped: Count,
  tenants: z.array(TenantReport),
});
export type Report = z.infer<typeof Report>;

/** A report without its sender. */
export type Measurements = Pick<Report, "oldest_at" | "dropped" | "tenants">;
