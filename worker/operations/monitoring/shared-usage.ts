import { z } from "zod";
import { emptyHistogram, Histogram, mergeHistogram, quantile } from "../../platform/telemetry/histogram.ts";
import { QUEUE_WAIT_PREFIX, STORE_METRICS } from "../../platform/telemetry/names.ts";
import type { Report } from "../../platform/telemetry/report.ts";
import { Percentiles, percentiles, rounded } from "../../platform/telemetry/summary.ts";
import type { QueueState } from "./queues.ts";
import { TenantsOn } from "./tenant-states.ts";

const STORES = ["redis", "postgres"] as const;
const StoreUsage = z.object({ latency: Histogram, failures: z.number() });

/** What belongs to the fleet and to no tenant, in a form that can still be merged. It is stored. */
export const SharedUsage = z.object({
  redis: StoreUsage,
  postgres: StoreUsage,
  /** By queue: the longest that a message was seen to wait. */
  queue_lag_seconds: z.record(z.string(), z.number()),
  /** At the end of the period. */
  tenants_on: TenantsOn.nullable(),
});
export type SharedUsage = z.infer<typeof SharedUsage>;

export const emptyShared = (): SharedUsage => ({
  redis: { latency: emptyHistogram(), failures: 0 },
  postgres: { latency: emptyHistogram(), failures: 0 },
  queue_lag_seconds: {},
  tenants_on: null,
});

function noteLag({ queue_lag_seconds: lags }: SharedUsage, queue: string, seconds: number | null): void {
  if (seconds !== null) lags[queue] = Math.max(lags[queue] ?? 0, rounded(seconds));
}

/** `from` is the later of the two. */
export function mergeShared(into: SharedUsage, from: SharedUsage): SharedUsage {
  for (const store of STORES) {
    mergeHistogram(into[store].latency, from[store].latency);
    into[store].failures += from[store].failures;
  }
  for (const [queue, seconds] of Object.entries(from.queue_lag_seconds)) noteLag(into, queue, seconds);
  into.tenants_on = from.tenants_on ?? into.tenants_on;
  return into;
}

/** What Control last found out by itself. */
export interface Gauges {
  queues: QueueState[];
  tenantsOn: TenantsOn | null;
}

/**
 * Lag has two sources, as each has a blind spot: a queue's backlog may leave out messages that wait for a
 * retry, and a consumer that has stopped reports nothing.
 */
export function sharedUsageOf({ tenants }: Report, { queues, tenantsOn }: Gauges): SharedUsage {
  const usage = { ...emptyShared(), tenants_on: tenantsOn };
  for (const { name, oldest_seconds } of queues) noteLag(usage, name, oldest_seconds);
  for (const { counters, timings } of tenants.filter(({ tenant_id }) => tenant_id === null)) {
    for (const [name, histogram] of timings) {
      const store = STORES.find((each) => STORE_METRICS[each].latency === name);
      if (store) mergeHistogram(usage[store].latency, histogram);
      const longest = name.startsWith(QUEUE_WAIT_PREFIX) ? quantile(histogram, 1) : null;
      if (longest !== null) noteLag(usage, name.slice(QUEUE_WAIT_PREFIX.length), longest / 1_000);
    }
    for (const [name, amount] of counters) {
      const store = STORES.find((each) => STORE_METRICS[each].failures === name);
      if (store) usage[store].failures += amount;
    }
  }
  return usage;
}

/** `timed` counts the calls that were answered or ran into their deadline; `failures`, all that got no answer. */
const StoreCalls = Percentiles.extend({ timed: z.number(), failures: z.number() });

/** The same as it is shown. Only the fleet's points have these, and not those that earlier releases stored. */
export const SharedFigures = SharedUsage.extend({ redis: StoreCalls, postgres: StoreCalls });

export function sharedFigures(usage: SharedUsage): z.infer<typeof SharedFigures> {
  const calls = ({ latency, failures }: SharedUsage["redis"]): z.infer<typeof StoreCalls> => ({
    timed: latency.count,
    failures,
    ...percentiles(latency),
  });
  return { ...usage, redis: calls(usage.redis), postgres: calls(usage.postgres) };
}
