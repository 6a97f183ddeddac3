import { z } from "zod";
import { HOUR_MS } from "../../lib/time.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job, JobContext } from "../../platform/runtime/background.ts";
import { EXPERIMENT, type Experiment, withPhase } from "../assignment/experiment.ts";
import type { Named } from "../flags/commands.ts";
import { analyse, spanOf } from "./analysis.ts";
import { nextWeights } from "./bandit.ts";
import { readExperimentCells } from "./cells.ts";
import { ArmResult, Results, Verdict } from "./results.ts";

export const HISTORY_TABLES = `
  CREATE TABLE experiment_looks (
    tenant_id TEXT NOT NULL, key TEXT NOT NULL, due_at INTEGER NOT NULL, PRIMARY KEY (tenant_id, key));
  CREATE INDEX experiment_looks_by_time ON experiment_looks (due_at);
  CREATE TABLE experiment_history (
    tenant_id TEXT NOT NULL, key TEXT NOT NULL, at INTEGER NOT NULL, point TEXT NOT NULL,
    PRIMARY KEY (tenant_id, key, at));`;

/** As much of the results as a chart over time needs. */
export const Point = Results.pick({ computed_at: true, phase: true, arms: true }).extend({
  metrics: z.record(
    z.string(),
    z.record(z.string(), ArmResult.pick({ mean: true, adjusted_lift: true, sequential_lift_interval: true })),
  ),
  verdict: Verdict.pick({ code: true, winner: true }),
});
export type Point = z.infer<typeof Point>;

const MOST_POINTS = 500;
const OWN = "tenant_id = ? AND key = ?";

/** Points thin out as the experiment ages, since each new hour then changes less. */
function pointGapMs({ phases }: Experiment, now: number): number {
  return Math.min(Math.max(15_000, (now - Date.parse(phases[0].started_at)) / 20), 6 * HOUR_MS);
}

export function scheduleAnalysis(store: Store, experiment: Experiment): void {
  const { tenant_id, key, bandit } = experiment;
  const gap = Math.min(
    pointGapMs(experiment, store.now),
    (bandit?.update_seconds ?? Number.POSITIVE_INFINITY) * 1_000,
  );
  store.sql(
    "INSERT OR REPLACE INTO experiment_looks VALUES (?, ?, ?)",
    tenant_id,
    key,
    Math.round(store.now + gap),
  );
}

export function forgetHistory(store: Store, { tenant_id, key }: Named): void {
  store.sql(`DELETE FROM experiment_looks WHERE ${OWN}`, tenant_id, key);
  store.sql(`DELETE FROM experiment_history WHERE ${OWN}`, tenant_id, key);
}

export const readHistory = (store: Store, { tenant_id, key }: Named): Point[] =>
  store
    .sql<{ point: string }>(`SELECT point FROM experiment_history WHERE ${OWN} ORDER BY at`, tenant_id, key)
    .map(({ point }) => Point.parse(JSON.parse(point)));

/** A bandit looks more often than the history needs: then the newest point is replaced, not added to. */
function addPoint(store: Store, experiment: Experiment, results: Results): void {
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

/** Looks at the experiment that is most overdue. One at a time, so that analysis never crowds Postgres. */
async function analyseNext({ services, transact }: JobContext): Promise<void> {
  const seen = transact((store) => {
    const [due] = store.sql<Named>("SELECT tenant_id, key FROM experiment_looks ORDER BY due_at LIMIT 1");
    const found = due && store.get(EXPERIMENT, due.tenant_id, due.key);
    // Before the query, so that one which always fails does not starve the others.
    if (found) scheduleAnalysis(store, found.value);
    else if (due) forgetHistory(store, due);
    return found;
  });
  if (!seen) return;
  const experiment = seen.value;
  const { tenant_id: tenantId, key: name } = experiment;
  const span = spanOf(experiment, experiment.phases.length - 1);
  const cells = await readExperimentCells(services.postgres, experiment, span);

  transact((store) => {
    if (store.get(EXPERIMENT, tenantId, name)?.version !== seen.version) return;
    const results = analyse(experiment, span, cells, store.now);
    addPoint(store, experiment, results);
    if (experiment.stopped_at !== null) {
      store.sql(`DELETE FROM experiment_looks WHERE ${OWN}`, tenantId, name);
      return;
    }
    const weights = nextWeights(experiment, cells, store.now);
    if (weights) {
      const change = {
        kind: EXPERIMENT,
        action: "experiment.reweight",
        tenantId,
        name,
        evidence: Point.parse(results),
      };
      store.change({ ...change, redact: (each) => each.phases.at(-1) }, () =>
        withPhase(experiment, weights, store.now),
      );
    }
    scheduleAnalysis(store, experiment);
  });
}

/** Records each experiment's results over time, and moves bandits' weights. */
export const experimentJob: Job = {
  name: "experiments",
  dueAt: (store) =>
    store.sql<{ at: number | null }>("SELECT min(due_at) AS at FROM experiment_looks")[0]?.at ?? null,
  run: analyseNext,
};
