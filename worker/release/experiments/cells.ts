import type { Postgres } from "../../../db/platform/postgres.ts";
import { type Measure, readOutcomes, type Scope, type Sums } from "../../../db/release/outcomes.ts";
import { type Moments, NO_MOMENTS } from "../../lib/statistics/moments.ts";
import { DAY_MS } from "../../lib/time.ts";
import { cohortOf, type Experiment } from "../assignment/experiment.ts";
import type { Cell, Span } from "./analysis.ts";

function momentsOf(sums: Sums | null): Moments {
  if (!sums) return NO_MOMENTS;
  const [n, mean, x_mean, yy, xx, xy] = sums;
  const degrees = Math.max(1, n - 1);
  return { n, mean, x_mean, variance: yy / degrees, x_variance: xx / degrees, covariance: xy / degrees };
}

export async function readCells(
  postgres: Postgres,
  scope: Scope,
  measures: readonly Measure[],
): Promise<Cell[]> {
  const cells = new Map<string, Cell>();
  for (const { metrics, ...row } of await readOutcomes(postgres, scope, measures)) {
    const key = `${row.phase} ${row.arm}`;
    const own = metrics.map(([name, sums]) => [name, momentsOf(sums)] as const);
    cells.set(key, { ...row, metrics: new Map([...(cells.get(key)?.metrics ?? []), ...own]) });
  }
  return [...cells.values()];
}

export function readExperimentCells(postgres: Postgres, experiment: Experiment, span: Span): Promise<Cell[]> {
  const { tenant_id, history_until, cuped_days, metrics } = experiment;
  const historyFrom = new Date(Date.parse(history_until) - cuped_days * DAY_MS).toISOString();
  const scope = {
    tenantIds: [tenant_id],
    cohortId: cohortOf(experiment, span.last),
    from: span.started_at,
    until: span.ended_at,
    history: cuped_days > 0 ? { from: historyFrom, until: history_until } : null,
  };
  return readCells(postgres, scope, metrics);
}
