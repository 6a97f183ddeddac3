import { log, logFailure } from "../../lib/log.ts";
import type { AnalyticsPoint } from "../runtime/platform.ts";
import type { Services } from "../runtime/services.ts";
import type { Facts } from "./request-log.ts";

export interface Answered {
  method: string;
  /** The route's pattern. A path may hold a user id. */
  endpoint: string;
  viewerFacing: boolean;
  status: number;
  ms: number;
  error: string | undefined;
}

/** Queries name these by position: only append. Sampling is by index, so a large tenant cannot crowd out a small one. */
function pointOf(facts: Facts, { method, endpoint, status, ms }: Answered): AnalyticsPoint {
  return {
    indexes: [facts.tenantId ?? "-"],
    blobs: [endpoint, method, facts.cohort ?? "", facts.decision ?? "", facts.degraded ?? ""],
    doubles: [
      ms,
      status,
      Number(facts.personalized),
      facts.cacheHit === null ? -1 : Number(facts.cacheHit),
      facts.videoCount ?? 0,
      facts.timings.rank ?? 0,
    ],
  };
}

/** Each request's one log line, one analytics point and one telemetry sample. */
export function observe(services: Services, facts: Facts, answered: Answered): void {
  const { method, endpoint, status, ms } = answered;
  log(status >= 500 ? "error" : facts.degraded ? "warn" : "info", {
    request_id: facts.requestId,
    trace_id: facts.traceId,
    user_id_hash: facts.userHash,
    tenant_id: facts.tenantId,
    method,
    endpoint,
    status,
    response_time_ms: ms,
    cache_hit: facts.cacheHit,
    personalized: facts.personalized,
    decision: facts.decision,
    degraded: facts.degraded,
    video_count: facts.videoCount,
    ranking_time_ms: facts.timings.rank ?? null,
    error: answered.error,
  });
  services.recorder.record({
    at: Date.now(),
    tenant_id: facts.tenantId,
    route: `${method} ${endpoint}`,
    viewer_facing: answered.viewerFacing,
    status,
    ms,
    cohort: facts.cohort,
    degraded: facts.degraded,
    cache_hit: facts.cacheHit,
    arms: facts.arms,
  });
  services.lease.deliverSoon();
  try {
    services.platform.writePoint(pointOf(facts, answered));
  } catch (error) {
    logFailure("analytics_failed")(error);
  }
}
