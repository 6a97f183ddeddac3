import { z } from "zod";
import { Alert, alertOf } from "../../platform/alerts/history.ts";
import { openIncidents } from "../../platform/alerts/incidents.ts";
import { KILL_SWITCH, KillSwitch, NEVER_KILLED } from "../../platform/config/kill-switch.ts";
import { effectivePercentage, GuardStatus, TENANT } from "../../platform/config/tenant.ts";
import { NONE } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import { Health } from "../guard/health.ts";
import { lastMinute } from "./history.ts";
import { currentHealth } from "./probes.ts";
import { monitorState } from "./state.ts";
import { Point } from "./usage.ts";

const TenantState = z.object({
  tenant_id: z.string(),
  personalization_enabled: z.boolean(),
  rollout_percentage: z.number(),
  effective_rollout_percentage: z.number(),
  guard_state: GuardStatus.shape.state.unwrap(),
});
export type TenantState = z.infer<typeof TenantState>;

export const Status = z.object({
  /** The worst that is known. */
  status: z.enum(["ok", "warning", "critical", "killed"]),
  deployment_enabled: z.boolean(),
  kill_switch: KillSwitch,
  health: Health,
  /** The open ones. */
  alerts: z.array(Alert),
  telemetry_delay_ms: z.number().nullable(),
  last_minute: Point,
  tenants: z.array(TenantState.extend({ last_minute: Point })),
});
export type Status = z.infer<typeof Status>;

export const tenantStates = (store: Store): TenantState[] =>
  store.list(TENANT).map(({ value }) => ({
    tenant_id: value.tenant_id,
    personalization_enabled: value.personalization_enabled,
    rollout_percentage: value.rollout_percentage,
    effective_rollout_percentage: effectivePercentage(value),
    guard_state: value.guard.state,
  }));

export const readStatus = command("status.read", (store, _: null) => ({
  kill_switch: store.get(KILL_SWITCH)?.value ?? NEVER_KILLED,
  alerts: openIncidents(store).map((incident) => alertOf(store, incident)),
  telemetry_delay_ms: monitorState(store).delayMs,
  last_minute: lastMinute(store, NONE),
  tenants: tenantStates(store).map((tenant) => ({
    ...tenant,
    last_minute: lastMinute(store, tenant.tenant_id),
  })),
}));

function overall({
  deployment_enabled,
  kill_switch,
  health,
  alerts,
}: Omit<Status, "status">): Status["status"] {
  const open = (severity: string): boolean => alerts.some((alert) => alert.severity === severity);
  if (kill_switch.killed || !deployment_enabled) return "killed";
  if (open("critical") || health.redis.up === false || health.postgres.up === false) return "critical";
  return open("warning") || !health.redis.up || !health.postgres.up ? "warning" : "ok";
}

export const statusRoute = route({
  method: "GET",
  path: "/admin/v1/status",
  access: "admin",
  permission: "read",
  summary: "How the service is now: switches, stores, open alerts and the last minute's traffic",
  response: Status,
  async handle({ command, services }) {
    const [known, health] = await Promise.all([command(readStatus, null), currentHealth(services)]);
    const status = { deployment_enabled: services.settings.personalizationEnabled, health, ...known };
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
    const [lease, { redis, postgres, queue }] = await Promise.all([
      services.lease.view().catch(() => null),
      currentHealth(services),
    ]);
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
