import { z } from "zod";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Report } from "../../platform/telemetry/report.ts";
import { type Counts, countsIn } from "./counters.ts";
import { keptSlices, SLICE_MS, type Slice } from "./verdict.ts";

/** A version has rows only from a failure until its failures are within the limit, so a healthy one writes nothing. */
export const EVIDENCE_TABLE = `
  CREATE TABLE ranker_failures (
    tenant_id TEXT NOT NULL, version INTEGER NOT NULL, at INTEGER NOT NULL,
    feeds INTEGER NOT NULL, failures TEXT NOT NULL,
    PRIMARY KEY (tenant_id, version, at)) WITHOUT ROWID`;

const OF_VERSION = "FROM ranker_failures WHERE tenant_id = ? AND version = ?";
const Failures = z.record(z.string(), z.number());

export interface Suspect {
  tenantId: string;
  version: number;
}

function select(store: Store, { tenantId, version }: Suspect, order: string): Slice[] {
  return store
    .sql<{ at: number; feeds: number; failures: string }>(
      `SELECT at, feeds, failures ${OF_VERSION} ${order}`,
      tenantId,
      version,
    )
    .map((row) => ({ ...row, failures: Failures.parse(JSON.parse(row.failures)) }));
}

function add(store: Store, suspect: Suspect, counts: Counts): void {
  const [latest] = select(store, suspect, "ORDER BY at DESC LIMIT 1");
  if (!latest && (Object.keys(counts.failures).length === 0 || !store.get(TENANT, suspect.tenantId))) return;
  const at = store.now - (store.now % SLICE_MS);
  const { feeds, failures }: Counts = latest?.at === at ? latest : { feeds: 0, failures: {} };
  for (const [key, count] of Object.entries(counts.failures)) failures[key] = (failures[key] ?? 0) + count;
  const row = [suspect.tenantId, suspect.version, at, feeds + counts.feeds, JSON.stringify(failures)];
  store.sql("INSERT OR REPLACE INTO ranker_failures VALUES (?, ?, ?, ?, ?)", ...row);
}

export function recordEvidence(store: Store, { tenants }: Report): void {
  for (const { tenant_id: tenantId, counters } of tenants) {
    if (tenantId === null) continue;
    for (const [version, counts] of countsIn(counters)) add(store, { tenantId, version }, counts);
  }
}

export const hasSuspects = (store: Store): boolean =>
  store.sql("SELECT 1 FROM ranker_failures LIMIT 1").length > 0;

export const suspectsOf = (store: Store): Suspect[] =>
  store.sql<Suspect>("SELECT DISTINCT tenant_id AS tenantId, version FROM ranker_failures");

/** Deletes a version's slices from before a time, or all of them. */
export function forgetEvidence(
  store: Store,
  { tenantId, version }: Suspect,
  before = Number.MAX_SAFE_INTEGER,
): void {
  store.sql(`DELETE ${OF_VERSION} AND at < ?`, tenantId, version, before);
}

/** The slices that still count. Older ones are deleted. */
export function takeEvidence(store: Store, suspect: Suspect): Slice[] {
  const slices = keptSlices(select(store, suspect, "ORDER BY at"), store.now);
  forgetEvidence(store, suspect, slices[0]?.at);
  return slices;
}
