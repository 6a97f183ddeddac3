import { z } from "zod";
import { Name, queryInteger } from "../../lib/fields.ts";
import { command, type Store } from "../control/store.ts";
import { route } from "../http/route.ts";
import { AlertRule, Message, SEVERITIES } from "./channel.ts";
import { type Incident, NOTIFICATIONS } from "./incidents.ts";

const DeliveryView = z.object({
  channel: z.string(),
  event: Message.shape.event,
  state: z.enum(["pending", "delivered", "failed"]),
  attempts: z.number(),
  last_error: z.string().nullable(),
});

export const Alert = Message.pick({
  id: true,
  rule: true,
  tenant_id: true,
  severity: true,
  summary: true,
  evidence: true,
})
  .extend({
    state: z.enum(["open", "resolved"]),
    opened_at: z.string(),
    resolved_at: z.string().nullable(),
    resolution: z.string().nullable(),
    notification: z.enum(NOTIFICATIONS),
    deliveries: z.array(DeliveryView),
  })
  .meta({ id: "Alert" });
export type Alert = z.infer<typeof Alert>;

export function alertOf(store: Store, { number, route, ...incident }: Incident): Alert {
  const { resolved_at } = incident;
  return {
    ...incident,
    evidence: JSON.parse(incident.evidence),
    state: resolved_at === null ? "open" : "resolved",
    opened_at: new Date(incident.opened_at).toISOString(),
    resolved_at: resolved_at === null ? null : new Date(resolved_at).toISOString(),
    deliveries: store.sql(
      "SELECT channel, event, state, attempts, last_error FROM deliveries WHERE incident_id = ? ORDER BY id",
      incident.id,
    ),
  };
}

const AlertQuery = z.object({
  state: Alert.shape.state.optional(),
  tenant_id: Name.optional(),
  rule: AlertRule.optional(),
  min_severity: z.enum(SEVERITIES).default("info"),
  limit: queryInteger(1, 1_000).default(100),
  cursor: queryInteger(1, Number.MAX_SAFE_INTEGER).default(Number.MAX_SAFE_INTEGER),
});

export const listAlerts = command("alert.list", (store, query: z.infer<typeof AlertQuery>) => {
  const { state, tenant_id = null, rule = null, min_severity, limit, cursor } = query;
  const rows = store.sql<Incident>(
    `SELECT * FROM incidents
     WHERE number < ?1 AND (?2 IS NULL OR tenant_id = ?2) AND (?3 IS NULL OR rule = ?3) AND instr(?4, severity)
       ${state ? `AND resolved_at IS ${state === "open" ? "" : "NOT"} NULL` : ""}
     ORDER BY number DESC LIMIT ${limit + 1}`,
    ...[cursor, tenant_id, rule, SEVERITIES.slice(SEVERITIES.indexOf(min_severity)).join()],
  );
  return {
    alerts: rows.slice(0, limit).map((row) => alertOf(store, row)),
    next_cursor: rows.length > limit ? String(rows[limit - 1]?.number) : null,
  };
});

export const alertsRoute = route({
  method: "GET",
  path: "/admin/v1/alerts",
  access: "admin",
  permission: "read",
  summary: "List incidents, newest first, with what became of each message",
  query: AlertQuery,
  response: z.object({ alerts: z.array(Alert), next_cursor: z.string().nullable() }),
  handle: ({ command, query }) => command(listAlerts, query),
});
