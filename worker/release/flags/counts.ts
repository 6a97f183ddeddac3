import { z } from "zod";
import { DAY_MS } from "../../lib/time.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import { command, type Store } from "../../platform/control/store.ts";
import type { Report } from "../../platform/telemetry/report.ts";
import { EXPERIMENT, type Experiment, runningOn, servedSplit } from "../assignment/experiment.ts";
import { shares } from "../assignment/split.ts";
import { settledVariant } from "./evaluate.ts";
import { FLAG, Flag } from "./flag.ts";

export const COUNTS_TABLE = `
  CREATE TABLE flag_counts (
    tenant_id TEXT NOT NULL, flag TEXT NOT NULL, variant TEXT NOT NULL,
    evaluations INTEGER NOT NULL, last_at INTEGER NOT NULL,
    PRIMARY KEY (tenant_id, flag, variant)) WITHOUT ROWID;`;

const COUNTER = "flag_evaluations";
const STALE_DAYS = [90, 30, 7];

export const counterOf = (flag: string, variant: string): string => `${COUNTER}:${flag}:${variant}`;

export function addCounts(store: Store, report: Report): void {
  for (const { tenant_id, counters } of report.tenants) {
    for (const [name, amount] of counters) {
      const [counter, flag, variant] = name.split(":");
      if (counter !== COUNTER || !tenant_id || !flag || !variant) continue;
      store.sql(
        `INSERT INTO flag_counts VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
         SET evaluations = evaluations + excluded.evaluations, last_at = excluded.last_at`,
        ...[tenant_id, flag, variant, amount, store.now],
      );
    }
  }
}

export function forgetCounts(store: Store, tenantId: string, flag: string): void {
  store.sql("DELETE FROM flag_counts WHERE tenant_id = ? AND flag = ?", tenantId, flag);
}

export const FlagUse = Flag.extend({
  /** By variant, since the flag was made. */
  evaluations: z.record(z.string(), z.number()),
  last_evaluated_at: z.string().nullable(),
  /** The largest of 7, 30 and 90 days that the flag has gone unchanged. */
  stale_days: z.number().nullable(),
  /** The variant that everybody gets, if there is just one. */
  settled_variant: z.string().nullable(),
  experiment: z.string().nullable().describe("The experiment that runs on the flag."),
  served_split: z
    .record(z.string(), z.number())
    .describe("The shares of `split`, as an experiment's bandit or holdout changes them."),
});
export type FlagUse = z.infer<typeof FlagUse>;

interface Count {
  flag: string;
  variant: string;
  evaluations: number;
  last_at: number;
}

export function useOf(flag: Flag, counts: readonly Count[], now: number, experiment?: Experiment): FlagUse {
  const served_split = experiment ? servedSplit(experiment) : shares(flag.split);
  const days = (now - Date.parse(flag.updated_at)) / DAY_MS;
  const lastAt = Math.max(0, ...counts.map((count) => count.last_at));
  return {
    ...flag,
    evaluations: Object.fromEntries(counts.map((count) => [count.variant, count.evaluations])),
    last_evaluated_at: lastAt > 0 ? new Date(lastAt).toISOString() : null,
    stale_days: STALE_DAYS.find((least) => days >= least) ?? null,
    settled_variant: settledVariant({ ...flag, split: served_split }, now),
    experiment: experiment?.key ?? null,
    served_split,
  };
}

export const listFlags = command("flag.list", (store, tenantId: string): FlagUse[] => {
  requireTenant(store, tenantId);
  const rows = store.sql<Count>("SELECT * FROM flag_counts WHERE tenant_id = ?", tenantId);
  const counts = Map.groupBy(rows, (row) => row.flag);
  const experiments = store.list(EXPERIMENT, tenantId).map(({ value }) => value);
  return store
    .list(FLAG, tenantId)
    .map(({ name, value }) => useOf(value, counts.get(name) ?? [], store.now, runningOn(experiments, name)));
});
