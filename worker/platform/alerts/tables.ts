export const ALERT_TABLES = `
  CREATE TABLE incidents (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE,
    rule TEXT NOT NULL, tenant_id TEXT, route TEXT, severity TEXT NOT NULL,
    summary TEXT NOT NULL, evidence TEXT NOT NULL, notification TEXT NOT NULL,
    opened_at INTEGER NOT NULL, resolved_at INTEGER, resolution TEXT);
  CREATE INDEX incidents_open ON incidents (rule, tenant_id) WHERE resolved_at IS NULL;
  CREATE INDEX incidents_by_rule ON incidents (rule, tenant_id, resolved_at);
  CREATE TABLE deliveries (
    id INTEGER PRIMARY KEY AUTOINCREMENT, incident_id TEXT NOT NULL, channel TEXT NOT NULL,
    event TEXT NOT NULL, message TEXT NOT NULL, state TEXT NOT NULL DEFAULT 'pending',
    attempts INTEGER NOT NULL DEFAULT 0, last_error TEXT, due_at INTEGER NOT NULL,
    UNIQUE (incident_id, channel, event));
  CREATE INDEX deliveries_pending ON deliveries (channel, id) WHERE state = 'pending';
  CREATE TABLE channel_pauses (channel TEXT PRIMARY KEY, until INTEGER NOT NULL);`;
