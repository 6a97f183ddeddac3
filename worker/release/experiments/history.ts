import { z } from "zod";
import { HOUR_MS } from "../../lib/time.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Experiment } from "../assignment/experiment.ts";
import type { Named } from "../flags/commands.ts";
import { FLAG } from "../flags/flag.ts";
import { spanOf } from "./analysis.ts";
import { Arm, ArmResult, Results, Verdict } from "./results.ts";

export const HISTORY_TABLES = `
  CREATE TABLE experiment_looks (
    tenant_id TEXT NOT NULL, key TEXT NOT NULL, due_at INTEGER NOT NULL, PRIMARY KEY (tenant_id, key));
  CREATE INDEX experiment_looks_by_time ON experiment_looks (due_at);
  CREATE TABLE experiment_history (
    tenant_id TEXT NOT NULL, key TEXT NOT NULL, at INTEGER NOT NULL, point TEXT NOT NULL,
    PRIMARY KEY (tenant_id, key, at));`;

/** As much of the results as a chart over time needs. */
export const Point = Results.pick({ computed_at: true, phase: true }).extend({
  arms: z.record(z.string(), Arm.pick({ users: true, expected_share: true })),
  metrics: z.record(
    z.string(),
    z.record(z.string(), ArmResult.pick({ mean: true, adjusted_lift: true, sequential_lift_interval: true })),
  ),
  verdict: Verdict.pick({ code: true, winner: true }),
});
export type Point = z.infer<typeof Point>;

const MOST_POINTS = 500;
export const OWN = "tenant_id = ? AND key = ?";

/** Points thin out as the evidence ages, since each new hour then changes less. */
function pointGapMs(experiment: Experiment, now: number): number {
  const { started_at } = spanOf(experiment, experiment.phases.length - 1);
  return Math.min(Math.max(15_000, (now - Date.parse(started_at)) / 20), 6 * HOUR_MS);
}

export function lookAt(store: Store, { tenant_id, key }: Named, at: number): void {
  store.sql("INSERT OR REPLACE INTO experiment_looks VALUES (?, ?, ?)", tenant_id, key, Math.round(at));
}

/** After the usual gap, or sooner if the experiment ends or its flag opens or closes. */
function nextLookAt(store: Store, experiment: Experiment): number {
  const { tenant_id, flag, bandit, ends_at, stopped_at } = experiment;
  const gap = Math.min(
    pointGapMs(experiment, store.now),
    (bandit?.update_seconds ?? Number.POSITIVE_INFINITY) * 1_000,
  );
  const schedule = flag === undefined ? undefined : store.get(FLAG, tenant_id, flag)?.value.schedule;
  const dates = stopped_at === null ? [ends_at, schedule?.starts_at, schedule?.ends_at] : [];
  const coming = dates.map((date) => Date.parse(date ?? "")).filter((at) => at > store.now);
  const isOver = stopped_at === null && Date.parse(ends_at ?? "") <= store.now;
  return isOver ? store.now : Math.min(store.now + gap, ...coming);
}

export const scheduleAnalysis = (store: Store, experiment: Experiment): void =>
  lookAt(store, experiment, nextLookAt(store, experiment));

/** After a change that may call for an earlier look. It never puts one off. */
export function advanceAnalysis(store: Store, experiment: Experiment): void {
  const at = Math.round(nextLookAt(store, experiment));
  store.sql(
    `UPDATE experiment_looks SET due_at = min(due_at, ?) WHERE ${OWN}`,
    at,
    experiment.tenant_id,
    experiment.key,
  );
}

export function forgetHistory(store: Store, { tenant_id, key }: Named): void {
  for (const table of ["looks", "history", "arms", "announcements"]) {
    store.sql(`DELETE FROM experiment_${table} WHERE ${OWN}`, tenant_id, key);
  }
}

export const readHistory = (store: Store, { tenant_id, key }: Named): Point[] =>
  store
    .sql<{ point: string }>(`SELECT point FROM experiment_history WHERE ${OWN} ORDER BY at`, tenant_id, key)
    .map(({ point }) => Point.parse(JSON.parse(point)));

/** A bandit looks more often than the history needs: then the newest point is replaced, not added to. */
export function addPoint(store: Store, experiment: Experiment, results: Results): void {
  const own = [experiment.tenant_id, experiment.key];
  const times = store.sql<{ at: number }>(
    `SELECT at FROM experiment_history WHERE ${OWN} ORDER BY at DESC`,
    ...own,
  );
  const [newest, previous] = times;
  const crowded = newest && previous && newest.at - previous.at < 0.9 * pointGapMs(experiment, previous.at);
  const dropped = crowded ? newest : times[MOST_POINTS - 1];
  if (dropped) store.sql(`DELETE FROM experiment_history WHERE ${OWN} AND at = ?`, ...own, dropped.at);
  const point = JSON.stringify(Point.parse(results));
  store.sql("INSERT OR REPLACE INTO experiment_history VALUES (?, ?, ?, ?)", ...own, store.now, point);
}
