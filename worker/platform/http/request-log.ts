import type { Cohort } from "../telemetry/report.ts";

/** What is learned about a request while it is answered. */
export interface RequestLog {
  readonly requestId: string;
  readonly traceId: string;
  /** Only ever a tenant that exists. */
  tenantId: string | null;
  userHash: string | null;
  cohort: Cohort | null;
  personalized: boolean | null;
  decision: string | null;
  degraded: string | null;
  /** Null outside feeds, and where no cache answered. */
  cacheHit: boolean | null;
  /** The named ranker that was asked, and why the built-in one stood in for it. */
  ranker: string | undefined;
  rankerFallback: string | undefined;
  videoCount: number | null;
  /** Labels under which telemetry counts the request as well. */
  arms: readonly string[];
  /** Milliseconds by step, for `Server-Timing`. */
  readonly timings: Record<string, number>;
  readonly startedAt: number;
}

const TRACEPARENT = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})[\da-f]{16}-([\da-f]{2})(-.*)?$/;

/** Null for a header that the W3C rules say to ignore. */
function readTraceparent(header: string | undefined): { traceId: string; flags: string } | null {
  const [, version, traceId, flags, more] = TRACEPARENT.exec(header ?? "") ?? [];
  return traceId && flags && !(version === "00" && more) ? { traceId, flags } : null;
}

/** The log entry of a new request, and the `traceparent` that names it as a step of the caller's trace. */
export function openRequestLog(traceparent: string | undefined): {
  requestLog: RequestLog;
  traceparent: string;
} {
  // Never the caller's own id, which could hold anything.
  const requestId = crypto.randomUUID();
  const hex = requestId.replaceAll("-", "");
  const { traceId, flags } = readTraceparent(traceparent) ?? { traceId: hex, flags: "00" };
  const requestLog: RequestLog = {
    requestId,
    traceId,
    tenantId: null,
    userHash: null,
    cohort: null,
    personalized: null,
    decision: null,
    degraded: null,
    cacheHit: null,
    ranker: undefined,
    rankerFallback: undefined,
    videoCount: null,
    arms: [],
    timings: {},
    startedAt: performance.now(),
  };
  return { requestLog, traceparent: `00-${traceId}-${hex.slice(16)}-${flags}` };
}

export const msSince = (start: number): number => Math.round((performance.now() - start) * 100) / 100;
