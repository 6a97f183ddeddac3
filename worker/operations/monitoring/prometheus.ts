import { SEVERITIES } from "../../platform/alerts/channel.ts";
import { openIncidents } from "../../platform/alerts/incidents.ts";
import { KILL_SWITCH } from "../../platform/config/kill-switch.ts";
import { command } from "../../platform/control/store.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import type { Health } from "../guard/health.ts";
import { Exposition } from "./exposition.ts";
import { currentHealth } from "./probes.ts";
import { writeTraffic } from "./prometheus-traffic.ts";
import { monitorState, telemetryDelayMs } from "./state.ts";
import { type TenantState, tenantStates, tenantsOn } from "./tenant-states.ts";

/** The text is made in the isolate, which leaves Control's one thread free. */
export const readMetrics = command("metrics.read", (store, _: null) => ({
  totals: monitorState(store).totals.measurements(),
  delayMs: telemetryDelayMs(store),
  killed: store.get(KILL_SWITCH)?.value.killed ?? false,
  except: store.get(KILL_SWITCH)?.value.except ?? [],
  tenants: tenantStates(store),
  severities: openIncidents(store).map(({ severity }) => severity),
}));

const scaled = (value: number | null, divisor: number): number | null =>
  value === null ? null : value / divisor;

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
    const [known, { health, queues }] = await Promise.all([
      command(readMetrics, null),
      currentHealth(services),
    ]);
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
    for (const { name: queue, backlog, oldest_seconds } of queues) {
      out.gauge("queue_messages", "Messages in one queue.", { queue }, backlog);
      out.gauge(
        "queue_lag_seconds",
        "How long one queue's oldest message has waited.",
        { queue },
        oldest_seconds,
      );
    }
    // Control of the first release sends no exceptions.
    const { except = [] } = known;
    const { on, total } = tenantsOn(
      known.tenants,
      { killed: known.killed, except },
      services.settings.personalizationEnabled,
    );
    out.gauge(
      "tenants_on_ratio",
      "The share of tenants that personalize.",
      {},
      total > 0 ? on / total : null,
    );
    for (const tenant of known.tenants) writeTenant(out, tenant);
    for (const tenant of known.totals.tenants) writeTraffic(out, tenant);
    return new Reply(200, out.toString(), { "content-type": "text/plain; version=0.0.4; charset=utf-8" });
  },
});
