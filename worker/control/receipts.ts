import type { Report } from "../telemetry/report.ts";
import type { Store } from "./store.ts";

export const RECEIPTS_TABLE = `
  CREATE TABLE receipts (source TEXT PRIMARY KEY, sequence INTEGER NOT NULL, at INTEGER NOT NULL) WITHOUT ROWID`;

const KEPT_MS = 3_600_000;
const verdicts = new WeakMap<Report, boolean>();

/**
 * Tells a relay's new report from a retry, across a reset of Control too. Every capability that asks about
 * one delivery gets the same answer.
 */
export function isNewReport(store: Store, report: Report): boolean {
  const known = verdicts.get(report);
  if (known !== undefined) return known;
  if (report.sequence === 1) store.sql("DELETE FROM receipts WHERE at < ?", store.now - KEPT_MS);
  const written = store.sql(
    `INSERT INTO receipts VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET sequence = excluded.sequence, at = excluded.at
     WHERE excluded.sequence > sequence RETURNING 1`,
    ...[report.source, report.sequence, store.now],
  );
  verdicts.set(report, written.length > 0);
  return written.length > 0;
}
