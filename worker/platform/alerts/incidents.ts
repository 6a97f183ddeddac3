import { DAY_MS } from "../../lib/time.ts";
import type { Store } from "../control/store.ts";
import { CHANNEL, type Message, type Severity, wants } from "./channel.ts";
import { enqueue } from "./outbox.ts";
import { isSilenced } from "./silences.ts";

const KEPT_MS = 90 * DAY_MS;
const KEPT_PER_SEVERITY = 5_000;

/** Whether channels were told. `covered` is a tenant's part of an incident of the whole fleet. */
export const NOTIFICATIONS = ["sent", "silenced", "covered", "console_only"] as const;

export interface NewIncident
  extends Pick<Message, "rule" | "tenant_id" | "severity" | "summary" | "evidence"> {
  route?: string | null;
  consoleOnly?: boolean;
}

export interface Incident {
  number: number;
  id: string;
  rule: string;
  tenant_id: string | null;
  route: string | null;
  severity: Severity;
  summary: string;
  /** JSON. */
  evidence: string;
  notification: (typeof NOTIFICATIONS)[number];
  opened_at: number;
  resolved_at: number | null;
  resolution: string | null;
}

const OPEN = "SELECT * FROM incidents INDEXED BY incidents_open WHERE resolved_at IS NULL";

export const openIncidents = (store: Store): Incident[] =>
  store.sql<Incident>(OPEN).sort((a, b) => a.number - b.number);

export const findOpen = (store: Store, rule: string, tenantId: string | null): Incident | undefined =>
  store.sql<Incident>(`${OPEN} AND rule = ? AND tenant_id IS ?`, rule, tenantId)[0];

/** Whether a page is open for this tenant or for the whole fleet. A silenced one counts. */
export const hasOpenPage = (store: Store, tenantId: string): boolean =>
  store.sql(`${OPEN} AND severity = 'critical' AND coalesce(tenant_id, ?) = ? LIMIT 1`, tenantId, tenantId)
    .length > 0;

export function messageOf(store: Store, incident: Incident, event: Message["event"]): Message {
  const { id, rule, tenant_id, severity, summary } = incident;
  const at = new Date(store.now).toISOString();
  return {
    version: 1,
    event,
    at,
    id,
    rule,
    tenant_id,
    severity,
    summary,
    evidence: JSON.parse(incident.evidence),
  };
}

/** Tells the channels of an incident, once, unless something holds it back. */
export function announce(store: Store, incident: Incident): void {
  const { id, rule, tenant_id, severity } = incident;
  if (incident.notification === "sent" || incident.notification === "console_only") return;
  let notification: Incident["notification"] = "sent";
  if (tenant_id !== null && findOpen(store, rule, null)) notification = "covered";
  else if (isSilenced(store, rule, tenant_id)) notification = "silenced";
  if (notification === incident.notification) return;
  store.sql("UPDATE incidents SET notification = ? WHERE id = ?", notification, id);
  if (notification !== "sent") return;
  for (const { name, value } of store.list(CHANNEL)) {
    if (!value.disabled && wants(value, severity))
      enqueue(store, name, messageOf(store, incident, "triggered"));
  }
}

/** Opens the incident of a rule and a tenant, unless it is open already. */
export function raise(store: Store, details: NewIncident): Incident {
  const { rule, tenant_id, route = null, severity, summary, evidence, consoleOnly } = details;
  const incident =
    findOpen(store, rule, tenant_id) ??
    store.sql<Incident>(
      `INSERT INTO incidents (id, rule, tenant_id, route, severity, summary, evidence, notification, opened_at)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING *`,
      ...[crypto.randomUUID(), rule, tenant_id, route, severity, summary, JSON.stringify(evidence)],
      ...[consoleOnly ? "console_only" : "new", store.now],
    )[0];
  if (!incident) throw new Error("the incident was not stored");
  announce(store, incident);
  return incident;
}

/** Every channel that was told of the incident is told of its end, silence or not. */
export function resolve(store: Store, incident: Incident, resolution: string): void {
  store.sql(
    "UPDATE incidents SET resolved_at = ?, resolution = ? WHERE id = ?",
    store.now,
    resolution,
    incident.id,
  );
  const message = messageOf(store, { ...incident, summary: resolution }, "resolved");
  const told = store.sql<{ channel: string }>(
    "SELECT channel FROM deliveries WHERE incident_id = ? AND event = 'triggered' AND state != 'failed'",
    incident.id,
  );
  for (const { channel } of told) enqueue(store, channel, message);
}

/** Resolves the incident of a rule and a tenant, if one is open. */
export function resolveRule(store: Store, rule: string, tenantId: string | null, resolution: string): void {
  const incident = findOpen(store, rule, tenantId);
  if (incident) resolve(store, incident, resolution);
}

/** Shows on the console something that happened and has no duration. */
export function notice(store: Store, details: Omit<NewIncident, "severity" | "consoleOnly">): Incident {
  const incident = raise(store, { ...details, severity: "info", consoleOnly: true });
  store.sql("UPDATE incidents SET resolved_at = opened_at WHERE id = ?", incident.id);
  return incident;
}

/** Each severity has its own room, so that notices never push out a page. */
export function pruneIncidents(store: Store): void {
  store.sql(
    `DELETE FROM incidents WHERE number IN (
       SELECT number FROM (
         SELECT number, resolved_at, row_number() OVER (PARTITION BY severity ORDER BY number DESC) AS place
         FROM incidents WHERE resolved_at IS NOT NULL)
       WHERE place > ? OR resolved_at < ?)`,
    KEPT_PER_SEVERITY,
    store.now - KEPT_MS,
  );
  store.sql(
    "DELETE FROM deliveries WHERE state != 'pending' AND incident_id NOT IN (SELECT id FROM incidents)",
  );
}
