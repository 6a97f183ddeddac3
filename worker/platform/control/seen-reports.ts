import { HOUR_MS } from "../../lib/time.ts";
import type { Report } from "../telemetry/report.ts";
import type { Store } from "./store.ts";

export const SEEN_REPORTS_TABLE = `
  CREATE TABLE receipts (source TEXT PRIMARY KEY, sequence INTEGER NOT NULL, at INTEGER NOT NULL) WITHOUT ROWID`;

const KEPT_MS = HOUR_MS;

/** Tells a relay's new report from a retry, across a reset of Control too. */
export function isNewReport(store: Store, report: Report): boolean {
  if (report.sequence === 1) store.sql("DELETE FROM receipts WHERE at < ?", store.now - KEPT_MS);
  const written = store.sql(
    `INSERT INTO receipts VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET sequence = excluded.sequence, at = excluded.at
     WHERE excluded.sequence > sequence RETURNING 1`,
    ...[report.source, report.sequence, store.now],
  );
  return written.length > 0;
}
