import type { Postgres } from "../../../db/platform/postgres.ts";
import { countSwitched } from "../../../db/release/exposures.ts";
import { readOutcomes, type Scope, type Summary, type Sums } from "../../../db/release/outcomes.ts";
import type { Measure } from "../../../db/release/user-values.ts";
import type { Moments } from "../../lib/statistics/moments.ts";
import { DAY_MS } from "../../lib/time.ts";
import { cohortOf, type Experiment } from "../assignment/experiment.ts";
import type { Cell, CellMetric, Span } from "./analysis.ts";

function momentsOf([n, mean, x_mean, yy, xx, xy]: Sums): Moments {
  const degrees = Math.max(1, n - 1);
  return { n, mean, x_mean, variance: yy / degrees, x_variance: xx / degrees, covariance: xy / degrees };
}

const cellMetricOf = ({ capped, uncapped, history, ...limits }: Summary): CellMetric => ({
  ...momentsOf(capped),
  capping: { ...limits, uncapped: momentsOf(uncapped) },
  ...(history && { history: { numerator: momentsOf(history[0]), denominator: momentsOf(history[1]) } }),
});

export async function readCells(
  postgres: Postgres,
  scope: Scope,
  measures: readonly Measure[],
): Promise<Cell[]> {
  const cells = new Map<string, Cell>();
  for (const { metrics, ...row } of await readOutcomes(postgres, scope, measures)) {
    const key = `${row.phase} ${row.arm}`;
    const own = metrics.map(([name, summary]) => [name, cellMetricOf(summary)] as const);
    cells.set(key, { ...row, metrics: new Map([...(cells.get(key)?.metrics ?? []), ...own]) });
  }
  return [...cells.values()];
}

export async function readExperimentCells(
  postgres: Postgres,
  experiment: Experiment,
  span: Span,
): Promise<Cell[]> {
  const { tenant_id, history_until, cuped_days, metrics } = experiment;
  const historyFrom = new Date(Date.parse(history_until) - cuped_days * DAY_MS).toISOString();
  const scope = {
    tenantIds: [tenant_id],
    cohortId: cohortOf(experiment, span.last),
    from: span.started_at,
    until: span.ended_at,
    history: cuped_days > 0 ? { from: historyFrom, until: history_until } : null,
    capPercentile: experiment.cap_percentile,
  };
  const [cells, switched] = await Promise.all([
    readCells(postgres, scope, metrics),
    countSwitched(postgres, scope.tenantIds, scope.cohortId),
  ]);
  for (const { phase, arm, users } of switched) {
    const cell = cells.find((each) => each.phase === phase && each.arm === arm);
    if (cell) cell.switched = users;
    else cells.push({ phase, arm, users: 0, switched: users, metrics: new Map() });
  }
  return cells;
}
