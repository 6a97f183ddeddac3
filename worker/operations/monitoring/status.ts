import { z } from "zod";
import { Alert, alertOf } from "../../platform/alerts/history.ts";
import { openIncidents } from "../../platform/alerts/incidents.ts";
import { KILL_SWITCH, KillSwitch, NEVER_KILLED } from "../../platform/config/kill-switch.ts";
import { NONE } from "../../platform/control/documents.ts";
import { command } from "../../platform/control/store.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import { Health } from "../guard/health.ts";
import { lastMinute } from "./history.ts";
import { currentHealth } from "./probes.ts";
import { QueueState } from "./queues.ts";
import { telemetryDelayMs } from "./state.ts";
import { TenantState, TenantsOn, tenantStates, tenantsOn } from "./tenant-states.ts";
import { needsAttention, TrafficHealth, trafficHealth } from "./traffic-health.ts";
import { readVersions, Versions } from "./version-watch.ts";

export const Status = z.object({
  /** The worst that is known. */
  status: z.enum(["ok", "warning", "critical", "killed"]),
  deployment_enabled: z.boolean(),
  kill_switch: KillSwitch,
  health: Health,
  queues: z.array(QueueState),
  /** The open ones. */
  alerts: z.array(Alert),
  telemetry_delay_ms: z.number().nullable(),
  ...TrafficHealth.shape,
  ...Versions.shape,
  tenants_on: TenantsOn,
  tenants: z.array(TenantState.extend(TrafficHealth.shape)),
});
export type Status = z.infer<typeof Status>;

/** With a tenant's id, it lists only that one. Control of the first release lists all. */
export const readStatus = command("status.read", (store, only: string | null) => ({
  kill_switch: store.get(KILL_SWITCH)?.value ?? NEVER_KILLED,
  alerts: openIncidents(store).map((incident) => alertOf(store, incident)),
  telemetry_delay_ms: telemetryDelayMs(store),
  last_minute: lastMinute(store, NONE),
  ...readVersions(store),
  tenants: tenantStates(store)
    .filter(({ tenant_id }) => only === null || tenant_id === only)
    .map((tenant) => ({ ...tenant, last_minute: lastMinute(store, tenant.tenant_id) })),
}));

function overall({
  deployment_enabled,
  kill_switch,
  health,
  alerts,
  tenants,
  version_comparison,
}: Omit<Status, "status">): Status["status"] {
  const open = (severity: string): boolean => alerts.some((alert) => alert.severity === severity);
  if (kill_switch.killed || !deployment_enabled) return "killed";
  if (open("critical") || health.redis.up === false || health.postgres.up === false) return "critical";
  if (tenants.some(needsAttention) || version_comparison?.result === "worse") return "warning";
  return open("warning") || !health.redis.up || !health.postgres.up ? "warning" : "ok";
}

export const statusRoute = route({
  method: "GET",
  path: "/admin/v1/status",
  access: "admin",
  permission: "read",
  summary:
    "How the service is now: switches, stores, versions, open alerts, and the last minute's traffic and fallbacks",
  response: Status,
  async handle({ command, services }) {
    const [known, { health, queues }] = await Promise.all([
      command(readStatus, null),
      currentHealth(services),
    ]);
    const deployment_enabled = services.settings.personalizationEnabled;
    // During a deployment, Control may be of a release that knows nothing of versions.
    const { versions = [], version_comparison = null } = known;
    const status = {
      deployment_enabled,
      health,
      queues,
      ...known,
      ...trafficHealth(known.last_minute),
      versions,
      version_comparison,
      tenants_on: tenantsOn(known.tenants, known.kill_switch, deployment_enabled),
      tenants: known.tenants.map((tenant) => ({ ...tenant, ...trafficHealth(tenant.last_minute) })),
    };
    return { status: overall(status), ...status };
  },
});

const Check = z.enum(["up", "down", "unknown"]);
const checkOf = (up: boolean | null): z.infer<typeof Check> => (up === null ? "unknown" : up ? "up" : "down");

export const readyRoute = route({
  method: "GET",
  path: "/readyz",
  access: "public",
  summary: "200 while feeds can be served, if only editorial ones; otherwise 503",
  response: z.object({
    status: z.enum(["ready", "degraded", "unavailable"]),
    checks: z.object({ control: Check, redis: Check, postgres: Check, queue: Check }),
  }),
  async handle({ services }) {
    const [lease, { health }] = await Promise.all([
      services.lease.view().catch(() => null),
      currentHealth(services),
    ]);
    const { redis, postgres, queue } = health;
    const checks = {
      control: checkOf(lease?.fresh ?? false),
      redis: checkOf(redis.up),
      postgres: checkOf(postgres.up),
      queue: checkOf(queue.backlog === null ? null : true),
    };
    if (lease === null || (redis.up === false && postgres.up === false)) {
      return Reply.json({ status: "unavailable", checks }, 503, { "retry-after": "1" });
    }
    return {
      status: lease.fresh && redis.up && postgres.up ? ("ready" as const) : ("degraded" as const),
      checks,
    };
  },
});
