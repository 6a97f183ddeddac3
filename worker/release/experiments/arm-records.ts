import type { Store } from "../../platform/control/store.ts";
import type { Report } from "../../platform/telemetry/report.ts";
import { readArmLabel } from "../assignment/arm-label.ts";
import { cohortOf, currentCohort, EXPERIMENT, type Experiment } from "../assignment/experiment.ts";
import type { ArmRecord, ArmRecords } from "./analysis.ts";
import { OWN } from "./history.ts";
import type { Results } from "./results.ts";

/** `withheld` feeds are those that a switch or the guard turned off. They are not among `feeds`. */
export const ARMS_TABLE = `
  CREATE TABLE experiment_arms (
    tenant_id TEXT NOT NULL, key TEXT NOT NULL, cohort_id TEXT NOT NULL, arm TEXT NOT NULL,
    feeds INTEGER NOT NULL DEFAULT 0, fallbacks INTEGER NOT NULL DEFAULT 0, withheld INTEGER NOT NULL DEFAULT 0,
    final TEXT, PRIMARY KEY (tenant_id, key, cohort_id, arm));`;

const COHORT = `${OWN} AND cohort_id = ?`;

/** Adds up each arm's feeds. An error counts as a fallback: that user did not get the arm's feed either. */
export function addArmFeeds(store: Store, report: Report): void {
  for (const { tenant_id, arms } of report.tenants) {
    for (const [text, { requests, refused, errors, degraded }] of arms) {
      const label = readArmLabel(text);
      if (!label || tenant_id === null) continue;
      const { key, cohortId, arm, withheld } = label;
      const runId = store.get(EXPERIMENT, tenant_id, key)?.value.run_id;
      if (runId === undefined || !cohortId.startsWith(runId)) continue;
      const cohort = [tenant_id, key, cohortId];
      if (!withheld) {
        // Feeds that were off before anybody had entered have spoiled nothing.
        const entered = `SELECT 1 FROM experiment_arms WHERE ${COHORT} AND feeds > 0`;
        store.sql(
          `DELETE FROM experiment_arms WHERE ${COHORT} AND final IS NULL AND NOT EXISTS (${entered})`,
          ...cohort,
          ...cohort,
        );
      }
      const feeds = requests - refused;
      store.sql(
        `INSERT INTO experiment_arms VALUES (?, ?, ?, ?, ?, ?, ?, NULL) ON CONFLICT DO UPDATE
         SET feeds = feeds + excluded.feeds, fallbacks = fallbacks + excluded.fallbacks,
           withheld = withheld + excluded.withheld`,
        ...[...cohort, arm, ...(withheld ? [0, 0, feeds] : [feeds, errors + degraded, 0])],
      );
    }
  }
}

/** Keeps an arm's figures as they stand. Once its users get the control, later ones would hide the harm. */
export function keepFinalResults(
  store: Store,
  experiment: Experiment,
  arm: string,
  { metrics }: Results,
): void {
  const final = Object.fromEntries(Object.entries(metrics).map(([name, arms]) => [name, arms[arm]]));
  store.sql(
    `INSERT INTO experiment_arms (tenant_id, key, cohort_id, arm, final) VALUES (?, ?, ?, ?, ?)
     ON CONFLICT DO UPDATE SET final = excluded.final`,
    ...[experiment.tenant_id, experiment.key, currentCohort(experiment), arm, JSON.stringify(final)],
  );
}

export function readArmRecords(store: Store, experiment: Experiment, phase: number): ArmRecords {
  const rows = store.sql<Omit<ArmRecord, "final"> & { final: string | null }>(
    `SELECT arm, feeds + withheld AS feeds, min(feeds, fallbacks) + withheld AS fallbacks, final
     FROM experiment_arms WHERE ${COHORT}`,
    ...[experiment.tenant_id, experiment.key, cohortOf(experiment, phase)],
  );
  return rows.map((row) => ({ ...row, final: JSON.parse(row.final ?? "null") }));
}
