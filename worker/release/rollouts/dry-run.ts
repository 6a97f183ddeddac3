import { z } from "zod";
import type { Postgres } from "../../../db/platform/postgres.ts";
import { LATE, within } from "../../lib/async.ts";
import { logFailure } from "../../lib/log.ts";
import type { Sample } from "../../lib/statistics/moments.ts";
import { DAY_MS, HOUR_MS } from "../../lib/time.ts";
import type { Metric } from "../assignment/metric.ts";
import { armMoments } from "../experiments/analysis.ts";
import { readCells } from "../experiments/cells.ts";
import { metricGatesOf } from "./metric-gates.ts";
import { NeededTraffic, neededTraffic } from "./needed-traffic.ts";
import { Preview } from "./preview.ts";

export const DryRun = Preview.extend({ traffic: z.array(NeededTraffic).describe("For each stage.") });
export type DryRun = z.infer<typeof DryRun>;

type Usual = Map<string, Sample>;

const LEAST_USERS = 100;
const TIMEOUT_MS = 5_000;
const RECENT = "recent";

async function readUsual(
  postgres: Postgres,
  tenantIds: string[],
  metrics: Metric[],
  ms: number,
): Promise<Usual> {
  const from = new Date(Date.now() - ms).toISOString();
  const scope = { tenantIds, cohortId: RECENT, users: "recent", from, until: null, history: null } as const;
  const cells = await readCells(postgres, scope, metrics);
  return new Map(
    metrics.flatMap((metric) => {
      const sample = armMoments(metric, [RECENT], cells).get(RECENT);
      return sample && sample.n >= LEAST_USERS && sample.mean !== 0 ? [[metric.name, sample]] : [];
    }),
  );
}

/** How the gated metrics have varied between users: over a time like a stage's, or longer if that holds too few. */
async function usualOf(postgres: Postgres, { plan, tenants }: Preview): Promise<Usual> {
  const gates = plan.stages.flatMap((stage) => metricGatesOf(stage.gates));
  const metrics = [...new Map(gates.map(({ metric }) => [metric.name, metric])).values()];
  const tenantIds = [...new Set(tenants.flat())];
  const shortest = 1_000 * Math.min(...plan.stages.map((stage) => stage.min_seconds));
  const usual = await readUsual(postgres, tenantIds, metrics, Math.min(Math.max(HOUR_MS, shortest), DAY_MS));
  if (gates.every(({ metric, optional }) => optional || usual.has(metric.name))) return usual;
  return new Map([...(await readUsual(postgres, tenantIds, metrics, 7 * DAY_MS)), ...usual]);
}

/** Adds to a plan's preview how much traffic a healthy canary needs. Without Postgres, it says what it assumed. */
export async function dryRun(postgres: Postgres, preview: Preview): Promise<DryRun> {
  const read = await within(
    TIMEOUT_MS,
    usualOf(postgres, preview).catch(logFailure("recent_metrics_unread")),
  );
  const usual: Usual = read && read !== LATE ? read : new Map();
  const { stages } = preview.plan;
  const shares = stages.map((stage, index) => preview.percentages[index]?.[0] ?? stage.percentage);
  const traffic = stages.map((stage, index) => neededTraffic(stage, shares[index] ?? 100, usual));

  const compared = stages.filter((_, index) => shares[index] !== 100).flatMap(({ gates }) => gates.metrics);
  const unknown = new Set(compared.map(({ name }) => name).filter((name) => !usual.has(name)));
  const warnings = [
    ...preview.warnings,
    ...Array.from(
      unknown,
      (name) =>
        `too little recent ${name} could be read, so the users that it needs are a guess; a stage waits until it is reported`,
    ),
  ];
  if (traffic.some(({ samples, users }) => samples === null || users === null))
    warnings.push("a gate allows no loss at all, so a canary passes it only by being better than stable");
  return { ...preview, warnings, traffic };
}
