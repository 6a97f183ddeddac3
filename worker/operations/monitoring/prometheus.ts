import { SEVERITIES } from "../../platform/alerts/channel.ts";
import { openIncidents } from "../../platform/alerts/incidents.ts";
import { KILL_SWITCH } from "../../platform/config/kill-switch.ts";
import { command } from "../../platform/control/store.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import { COUNTERS, DEGRADED_PREFIX, TIMINGS } from "../../platform/telemetry/names.ts";
import type { TenantReport } from "../../platform/telemetry/report.ts";
import type { Health } from "../guard/health.ts";
import { Exposition } from "./exposition.ts";
import { currentHealth } from "./probes.ts";
import { monitorState } from "./state.ts";
import { type TenantState, tenantStates } from "./status.ts";

const COUNTER_HELP = new Map<string, string>([
  [COUNTERS.eventsAccepted, "Events that the queue took."],
  [COUNTERS.eventsProcessed, "Events that the consumer stored, repeats included."],
  [COUNTERS.processingErrors, "Attempts at a queue message that failed."],
]);

/** The text is made in the isolate, which leaves Control's one thread free. */
export const readMetrics = command("metrics.read", (store, _: null) => ({
  totals: monitorState(store).totals.measurements(),
  delayMs: monitorState(store).delayMs,
  killed: store.get(KILL_SWITCH)?.value.killed ?? false,
  tenants: tenantStates(store),
  severities: openIncidents(store).map(({ severity }) => severity),
}));

const scaled = (value: number | null, divisor: number): number | null =>
  value === null ? null : value / divisor;

function writeTraffic(out: Exposition, { tenant_id: tenant, routes, counters, timings }: TenantReport): void {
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
  for (const [name, amount] of counters) {
    const help = COUNTER_HELP.get(name);
    if (help) out.counter(name, help, { tenant }, amount);
    else if (name.startsWith(DEGRADED_PREFIX)) {
      out.counter(
        "fallbacks",
        "Feeds that fell back.",
        { tenant, cause: name.slice(DEGRADED_PREFIX.length) },
        amount,
      );
    } else {
      const [kind = "", ...detail] = name.split(":");
      out.counter(
        "usage",
        "Other amounts, such as flag evaluations.",
        { tenant, kind, detail: detail.join(":") },
        amount,
      );
    }
  }
  for (const [name, histogram] of timings) {
    if (name === TIMINGS.signalFreshness) {
      out.histogram(
        "signal_freshness_seconds",
        "From accepting an event until it shapes feeds.",
        { tenant },
        histogram,
      );
    } else out.histogram("step_duration_seconds", "Other timings.", { tenant, step: name }, histogram);
  }
}

function writeTenant(out: Exposition, state: TenantState): void {
  const tenant = state.tenant_id;
  out.gauge("personalization_enabled", "The tenant's own switch.", { tenant }, state.personalization_enabled);
  out.gauge(
    "rollout_ratio",
    "The rollout that the operator set.",
    { tenant },
    state.rollout_percentage / 100,
  );
  out.gauge(
    "effective_rollout_ratio",
    "The rollout after the guard.",
    { tenant },
    state.effective_rollout_percentage / 100,
  );
  for (const each of ["ok", "mitigated", "killed"]) {
    out.gauge(
      "guard_state",
      "1 for the state that the tenant is in.",
      { tenant, state: each },
      state.guard_state === each,
    );
  }
}

function writeHealth(out: Exposition, { redis, postgres, queue }: Health): void {
  for (const [store, { up, latency_ms }] of Object.entries({ redis, postgres })) {
    out.gauge("store_up", "Whether the store answered a probe.", { store }, up);
    out.gauge("store_probe_seconds", "How long the probe took.", { store }, scaled(latency_ms, 1_000));
  }
  out.gauge("redis_memory_ratio", "Redis's limit in use.", {}, scaled(redis.memory_percent, 100));
  out.gauge(
    "postgres_connections_ratio",
    "Connections in use.",
    {},
    scaled(postgres.connections_percent, 100),
  );
  out.gauge(
    "replication_lag_seconds",
    "How far the slowest replica is behind.",
    {},
    postgres.replication_lag_seconds,
  );
  out.gauge("queue_backlog_messages", "Messages in the queue.", {}, queue.backlog);
  out.gauge("queue_oldest_seconds", "How long the oldest message has waited.", {}, queue.oldest_seconds);
  out.gauge("dead_letters", "Messages that could not be stored.", {}, queue.dead_letters);
}

export const metricsRoute = route({
  method: "GET",
  path: "/metrics",
  access: "admin",
  permission: "read",
  summary: "The whole fleet's metrics, for Prometheus",
  async handle({ command, services }) {
    const [known, health] = await Promise.all([command(readMetrics, null), currentHealth(services)]);
    const out = new Exposition();
    const killed = known.killed || !services.settings.personalizationEnabled;
    out.gauge("killed", "Whether personalization is off globally.", {}, killed);
    for (const severity of SEVERITIES) {
      out.gauge(
        "open_alerts",
        "Incidents that are open.",
        { severity },
        known.severities.filter((each) => each === severity).length,
      );
    }
    out.gauge(
      "telemetry_delay_seconds",
      "The age of the latest report on arrival.",
      {},
      scaled(known.delayMs, 1_000),
    );
    out.counter("telemetry_dropped", "Measurements for which there was no room.", {}, known.totals.dropped);
    writeHealth(out, health);
    for (const tenant of known.tenants) writeTenant(out, tenant);
    for (const tenant of known.totals.tenants) writeTraffic(out, tenant);
    return new Reply(200, out.toString(), { "content-type": "text/plain; version=0.0.4; charset=utf-8" });
  },
});
