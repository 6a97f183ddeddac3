import { type Cause, explainCause, type Fallbacks } from "../../platform/telemetry/causes.ts";
import { percentOf } from "../../platform/telemetry/summary.ts";
import type { Finding, Observation } from "./finding.ts";
import type { Health } from "./health.ts";
import type { RuleName } from "./policy.ts";
import type { FallbackCounts } from "./recent-fallbacks.ts";
import { EDITORIAL } from "./traffic-rules.ts";

/** What else was known when a rule fired. */
export interface Circumstances {
  fallbacks: FallbackCounts;
  /** The `signal_timeout_ms` of each tenant whose feeds ran into it. */
  timeouts: Map<string, number>;
  health: Health;
}

/** Even a healthy tenant has a few fallbacks. Below this percentage they stay in the evidence of other rules. */
const NOTABLE_PERCENT = 2;
const MOST_CAUSES = 3;
const MOST_TENANTS = 10;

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

const STORES = [
  ["redis", "Redis"],
  ["postgres", "Postgres"],
] as const;

const downStores = (health: Health): (typeof STORES)[number][] =>
  STORES.filter(([store]) => health[store].up === false);

/** A store that hangs also shows as `signal_timeout`, and then the tenant's setting is not to blame. */
function timeoutCheck({ timeouts, health }: Circumstances, { check }: Cause): string {
  const [down] = downStores(health);
  if (down) return explainCause("feed", `${down[0]}_unavailable`).check;
  const [least, most] = [Math.min(...timeouts.values()), Math.max(...timeouts.values())];
  const value = least === most ? `${least} ms` : `from ${least} to ${most} ms`;
  const setting = timeouts.size > 0 ? `signal_timeout_ms is ${value}. ` : "";
  const answering = STORES.every(([store]) => health[store].up) ? "Both stores answer their probes. " : "";
  return `${setting}${answering}${check}`;
}

const codeOf = ({ kind, cause }: Fallbacks): string => (kind === "feed" ? cause : `ranker_${cause}`);

/**
 * Adds to a finding why it happened, as far as that is known, and what to check. Tenants are named in the figures
 * alone: the summary of a global kill becomes the switch's reason, which every tenant's operators can read.
 */
export function explain(finding: Finding, circumstances: Circumstances): Observation {
  const { fallbacks, timeouts, health } = circumstances;
  const rule = finding.limit ?? finding.rule;
  const share = ({ count }: Fallbacks): number => percentOf(count, fallbacks.feeds) ?? 0;
  const named = fallbacks.causes
    .filter((each) => (rule.startsWith("degraded_") ? each.kind === "feed" : share(each) >= NOTABLE_PERCENT))
    .slice(0, MOST_CAUSES);
  const [main] = named;

  const reasons = named.map(
    (each) => `${codeOf(each)} in ${share(each)}% of personalized feeds (${each.explanation})`,
  );
  for (const [store, name] of downStores(health))
    if (rule !== store) reasons.push(`${name} does not answer its probe`);

  const timedOut = main?.cause === "signal_timeout";
  const ofRule = finding.route === EDITORIAL ? SLOW_EDITORIAL : CHECKS[rule];
  // Fallbacks account for slow feeds and for cache misses. Beside any other rule they may be a coincidence.
  const accounted =
    main !== undefined && (ofRule === undefined || ofRule === SLOW || rule === "cache_hit_rate");
  // A store that is down is its own cause.
  const known = finding.figures.cause;
  const ofCause = timedOut ? timeoutCheck(circumstances, main) : main?.check;
  const check = [!accounted && ofRule, !known && ofCause].filter(Boolean).join(" ");

  const figures = { ...finding.figures };
  figures.cause = known ?? (main ? codeOf(main) : null);
  for (const each of fallbacks.causes) figures[`${codeOf(each)}_percent`] = share(each);
  if (timedOut && timeouts.size > 0) {
    figures.signal_timeout_ms = Math.min(...timeouts.values());
    if (finding.tenant_id === null)
      figures.signal_timeout_tenants = [...timeouts.keys()].slice(0, MOST_TENANTS).join(", ");
  }
  const why = reasons.length > 0 && `${accounted ? "Cause" : "Meanwhile"}: ${reasons.join("; ")}.`;
  return {
    summary: [`${finding.summary}.`, why, check].filter(Boolean).join(" "),
    figures: { ...figures, check: check || null },
  };
}
