import { fallbackOf } from "../../platform/telemetry/causes.ts";
import type { Histogram } from "../../platform/telemetry/histogram.ts";
import { COUNTERS, QUEUE_WAIT_PREFIX, STORE_METRICS, TIMINGS } from "../../platform/telemetry/names.ts";
import type { TenantReport } from "../../platform/telemetry/report.ts";
import { versionOf } from "../../platform/telemetry/version.ts";
import type { Exposition } from "./exposition.ts";

const COUNTER_HELP = new Map<string, string>([
  [COUNTERS.eventsAccepted, "Events that the queue took."],
  [COUNTERS.eventsProcessed, "Events that the consumer stored, repeats included."],
  [COUNTERS.processingErrors, "Attempts at a queue message that failed."],
]);

const storeOf = (metric: "latency" | "failures", name: string): string | undefined =>
  Object.entries(STORE_METRICS).find(([, names]) => names[metric] === name)?.[0];

function writeCounter(out: Exposition, tenant: string | null, name: string, amount: number): void {
  const help = COUNTER_HELP.get(name);
  const fallback = fallbackOf(name);
  const store = storeOf("failures", name);
  if (help) out.counter(name, help, { tenant }, amount);
  else if (fallback?.kind === "feed")
    out.counter("fallbacks", "Feeds that fell back.", { tenant, cause: fallback.cause }, amount);
  else if (fallback) {
    const labels = { tenant, cause: fallback.cause };
    out.counter("ranker_fallbacks", "Feeds in which the built-in ranker stood in.", labels, amount);
  } else if (store)
    out.counter("store_call_failures", "Tenants' calls that got no answer.", { store }, amount);
  else {
    const [kind = "", ...detail] = name.split(":");
    const labels = { tenant, kind, detail: detail.join(":") };
    out.counter("usage", "Other amounts, such as flag evaluations.", labels, amount);
  }
}

function writeTiming(out: Exposition, tenant: string | null, name: string, histogram: Histogram): void {
  const store = storeOf("latency", name);
  if (name === TIMINGS.signalFreshness) {
    const help = "From accepting an event until it shapes feeds.";
    out.histogram("signal_freshness_seconds", help, { tenant }, histogram);
  } else if (store)
    out.histogram("store_call_seconds", "How long tenants' calls took.", { store }, histogram);
  else if (name.startsWith(QUEUE_WAIT_PREFIX)) {
    const queue = name.slice(QUEUE_WAIT_PREFIX.length);
    out.histogram("queue_wait_seconds", "The age of a message on delivery.", { queue }, histogram);
  } else out.histogram("step_duration_seconds", "Other timings.", { tenant, step: name }, histogram);
}

function writeVersions(out: Exposition, arms: TenantReport["arms"]): void {
  for (const [label, traffic] of arms) {
    const version = versionOf(label);
    if (!version) continue;
    const labels = { runtime: version.runtime, version: version.id, tag: version.tag };
    out.counter("version_errors", "Viewers' requests answered 5xx.", labels, traffic.errors);
    out.counter("version_fallbacks", "Feeds that fell back.", labels, traffic.degraded);
    out.histogram("version_duration_seconds", "Time to answer a viewer's request.", labels, traffic.latency);
  }
}

/** What isolates have counted for one tenant, or for none. */
export function writeTraffic(out: Exposition, report: TenantReport): void {
  const { tenant_id: tenant, routes, arms, counters, timings } = report;
  for (const { route, cohort, traffic } of routes) {
    const labels = { tenant, route, cohort };
    out.counter("requests", "Requests answered.", labels, traffic.requests);
    out.counter("request_errors", "Requests answered 5xx.", labels, traffic.errors);
    out.counter("requests_refused", "Requests answered 4xx.", labels, traffic.refused);
    out.histogram("request_duration_seconds", "Time to answer a request.", labels, traffic.latency);
    if (cohort !== "personalized") continue;
    out.counter("cache_hits", "Feeds that did not ask Postgres.", labels, traffic.cache_hits);
    out.counter("cache_misses", "Feeds that asked Postgres.", labels, traffic.cache_misses);
  }
  for (const [name, amount] of counters) writeCounter(out, tenant, name, amount);
  for (const [name, histogram] of timings) writeTiming(out, tenant, name, histogram);
  writeVersions(out, arms);
}
