import { FEED_CAUSES } from "../../platform/telemetry/causes.ts";
import type { Finding } from "./finding.ts";
import type { RuleName } from "./policy.ts";
import { EDITORIAL } from "./traffic-rules.ts";

const SLOW =
  "The Server-Timing header of a feed names the slow step. Look for a recent change of ranker or of signal_timeout_ms.";
const SLOW_EDITORIAL =
  "Turning personalization off will not help. Look for a recent release, a surge of traffic, or catalogues that are slow to load.";
const FAILING =
  "The `error` field of this route's log lines says why. If it began with a release, roll that back.";
const STALLED = "Check the `queue_batch` lines in the log, and `edgefeed dead-letters`.";
const BUSY = "`edgefeed status` shows which tenant has the traffic; its rate_limit_rps bounds it.";

/** What to look at when a rule fires. The rules for fallbacks have the advice of their cause instead. */
const CHECKS: Partial<Record<RuleName, string>> = {
  latency_info: SLOW,
  latency_warning: SLOW,
  latency_critical: SLOW,
  latency_mitigate: SLOW,
  latency_kill: SLOW,
  errors_warning: FAILING,
  errors_critical: FAILING,
  errors_kill: FAILING,
  engagement_kill:
    "Compare the cohorts with `edgefeed metrics`. Look for a new model or ranking, or an app release that stopped sending an event type.",
  cache_hit_rate: "Look for a flush of Redis, for evictions, or for a wave of new users.",
  redis: "Check Redis's status, memory and quota with `edgefeed doctor`.",
  postgres: "Check Postgres's status and credentials with `edgefeed doctor`. Events wait in the queue.",
  replication_lag: "Look for a large import or a slow query on Postgres.",
  db_connections: "Look for slow queries, imports and training runs.",
  queue_lag: STALLED,
  pipeline_stopped: STALLED,
  capacity: BUSY,
  traffic_spike: BUSY,
};

export const checkOfRule = ({ rule, limit, route }: Finding): string | undefined =>
  route === EDITORIAL ? SLOW_EDITORIAL : CHECKS[limit ?? rule];

const { redis_unavailable, redis_busy, postgres_unavailable, postgres_busy } = FEED_CAUSES;

/** What to look at for a cause of 5xx answers. For any other cause, the log says more than this could. */
export const FAILURE_CHECKS = new Map([
  ["queue_unavailable", "Check the queue with `edgefeed doctor`. Apps send refused events again."],
  ["catalogue_unavailable", "A new isolate could read neither store. Check both with `edgefeed doctor`."],
  ...Object.entries({ redis_unavailable, redis_busy, postgres_unavailable, postgres_busy }).map(
    ([cause, { check }]) => [cause, check] as const,
  ),
]);
