import type { Store } from "../../platform/control/store.ts";
import { emptyTraffic, mergeTraffic, type Report, Traffic } from "../../platform/telemetry/report.ts";
import { SIDE_LABEL_PREFIX } from "../assignment/canary.ts";
import { Judgement } from "./judge.ts";
import { cohortOf, isMeasuring, type Rollout } from "./rollout.ts";

/** What changes every few seconds is kept out of the documents, whose every change is a new version. */
export const ROLLOUT_TABLES = `
  CREATE TABLE rollout_checks (name TEXT PRIMARY KEY, cohort_id TEXT NOT NULL, due_at INTEGER, judgement TEXT);
  CREATE TABLE rollout_traffic (
    label TEXT NOT NULL, tenant_id TEXT NOT NULL, traffic TEXT NOT NULL, PRIMARY KEY (label, tenant_id));`;

/** Sets when a rollout is next judged. A judgement is kept until the next, or the next stage. */
export function scheduleCheck(store: Store, rollout: Rollout, judgement?: Judgement): void {
  store.sql(
    `INSERT INTO rollout_checks VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
     SET judgement = coalesce(excluded.judgement, iif(cohort_id = excluded.cohort_id, judgement, NULL)),
       cohort_id = excluded.cohort_id, due_at = excluded.due_at`,
    rollout.name,
    cohortOf(rollout),
    isMeasuring(rollout) ? Math.round(store.now + rollout.plan.check_seconds * 1_000) : null,
    judgement ? JSON.stringify(judgement) : null,
  );
}

export const nextCheckAt = (store: Store): number | null =>
  store.sql<{ at: number | null }>("SELECT min(due_at) AS at FROM rollout_checks")[0]?.at ?? null;

export const dueNames = (store: Store): string[] =>
  store
    .sql<{ name: string }>("SELECT name FROM rollout_checks WHERE due_at <= ?", store.now)
    .map((row) => row.name);

export function lastJudgement(store: Store, name: string): Judgement | null {
  const [row] = store.sql<{ judgement: string | null }>(
    "SELECT judgement FROM rollout_checks WHERE name = ?",
    name,
  );
  return row?.judgement ? Judgement.parse(JSON.parse(row.judgement)) : null;
}

export function forgetChecks(store: Store, name: string): void {
  store.sql("DELETE FROM rollout_checks WHERE name = ?", name);
}

export function readTraffic(store: Store, label: string, tenantIds: string[]): Traffic {
  const total = emptyTraffic();
  const rows = store.sql<{ traffic: string }>(
    "SELECT traffic FROM rollout_traffic WHERE label = ? AND tenant_id IN (SELECT value FROM json_each(?))",
    label,
    JSON.stringify(tenantIds),
  );
  for (const { traffic } of rows) mergeTraffic(total, Traffic.parse(JSON.parse(traffic)));
  return total;
}

/** Adds up the feeds of each side. Those of a stage that has just ended are passed over. */
export function addTraffic(store: Store, report: Report): void {
  for (const { tenant_id, arms } of report.tenants) {
    for (const [label, traffic] of arms) {
      const current =
        "SELECT 1 FROM rollout_checks WHERE due_at IS NOT NULL AND instr(?, ? || cohort_id || ':') = 1";
      if (tenant_id === null || store.sql(current, label, SIDE_LABEL_PREFIX).length === 0) continue;
      const total = readTraffic(store, label, [tenant_id]);
      mergeTraffic(total, traffic);
      store.sql(
        "INSERT OR REPLACE INTO rollout_traffic VALUES (?, ?, ?)",
        label,
        tenant_id,
        JSON.stringify(total),
      );
    }
  }
}

export function forgetTraffic(store: Store, runId: string): void {
  store.sql("DELETE FROM rollout_traffic WHERE instr(label, ?) = 1", SIDE_LABEL_PREFIX + runId);
}
