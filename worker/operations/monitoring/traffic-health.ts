import { z } from "zod";
import { Fallbacks, fallbacksIn } from "../../platform/telemetry/causes.ts";
import { DEGRADED_PREFIX, RANKER_FALLBACK_PREFIX } from "../../platform/telemetry/names.ts";
import { percentOf } from "../../platform/telemetry/summary.ts";
import { Point } from "./usage.ts";

/** Cold isolates and stray timeouts make a few fallbacks and errors normal. */
const NORMAL_PERCENT = 5;
/** Fewer than this in a minute mark their tenant, but do not change the status of the whole service. */
const FEW = 5;

/** How the last minute went for a tenant, or for the fleet. */
export const TrafficHealth = z.object({
  last_minute: Point,
  /** `failing`: over 5% of requests were answered 5xx. `falling_back`: over 5% of tries to personalize fell back. */
  traffic_state: z.enum(["ok", "falling_back", "failing"]),
  /** The commonest cause first. `percent` is of the feeds that tried to personalize. */
  fallbacks: z.array(Fallbacks.extend({ percent: z.number().nullable() })),
});
export type TrafficHealth = z.infer<typeof TrafficHealth>;

const fallenBack = ({ personalized, ranker_fallbacks = {} }: Point): number =>
  Object.values(ranker_fallbacks).reduce((sum, count) => sum + count, personalized.degraded);

function stateOf(point: Point): TrafficHealth["traffic_state"] {
  if ((point.error_percent ?? 0) > NORMAL_PERCENT) return "failing";
  return (percentOf(fallenBack(point), point.personalized.feeds) ?? 0) > NORMAL_PERCENT
    ? "falling_back"
    : "ok";
}

export function trafficHealth(point: Point): TrafficHealth {
  const counters = (prefix: string, counts: Point["fallbacks"] = {}): [string, number][] =>
    Object.entries(counts).map(([cause, count]) => [prefix + cause, count]);
  const fallbacks = fallbacksIn([
    ...counters(DEGRADED_PREFIX, point.fallbacks),
    ...counters(RANKER_FALLBACK_PREFIX, point.ranker_fallbacks),
  ]).map((each) => ({ ...each, percent: percentOf(each.count, point.personalized.feeds) }));
  return { last_minute: point, traffic_state: stateOf(point), fallbacks };
}

/** Whether a tenant's trouble is enough to say that the service needs a look. */
export const needsAttention = ({ traffic_state, last_minute }: TrafficHealth): boolean =>
  traffic_state !== "ok" && last_minute.errors + fallenBack(last_minute) >= FEW;
