import { z } from "zod";
import { queryInteger } from "../../lib/fields.ts";
import { DAY_MS } from "../../lib/time.ts";
import { RANKER } from "../../platform/config/rankers.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import { command } from "../../platform/control/store.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { route } from "../../platform/http/route.ts";
import { emptyHistogram, Histogram, mergeHistogram } from "../../platform/telemetry/histogram.ts";
import { Percentiles, percentiles } from "../../platform/telemetry/summary.ts";
import { type Counter, dayOf, reaches, type Timing } from "./meter.ts";
import { costToday, KEPT_DAYS } from "./usage.ts";

const OfVersion = z.object({ ranker: z.string(), version: z.number(), ...Percentiles.shape });

export const UsageReport = z.object({
  /** Calls to remote rankers, for whatever purpose, by UTC day and version; newest first. */
  usage: z.array(
    OfVersion.extend({
      day: z.string(),
      calls: z.number(),
      errors: z.number(),
      tokens: z.number(),
      cost: z.number(),
      /** Served feeds for which the built-in ranker stood in. */
      fallbacks: z.number(),
    }),
  ),
  /** By version, over all the days; newest first. */
  shadows: z.array(
    OfVersion.extend({
      runs: z.number(),
      errors: z.number(),
      /** The share of served videos that the candidate listed too. */
      overlap: z.number().nullable(),
      /** Kendall's tau over the videos in both lists, from -1 to 1. */
      rank_correlation: z.number().nullable(),
      cost: z.number(),
    }),
  ),
  budgets: z.array(
    z.object({ ranker: z.string(), daily_budget: z.number(), cost_today: z.number(), spent: z.boolean() }),
  ),
});
export type UsageReport = z.infer<typeof UsageReport>;

interface Row {
  day: string;
  ranker: string;
  version: number;
  measure: Counter | Timing;
  amount: number;
  histogram: string | null;
}

const total = (rows: Row[], measure: Counter): number =>
  Number(rows.reduce((sum, row) => sum + (row.measure === measure ? row.amount : 0), 0).toPrecision(12));

const ratio = (part: number, whole: number): number | null => (whole > 0 ? part / whole : null);

/** Sums up the rows of one timing's family, for each value of `keyOf`. */
function summarize<T>(
  rows: Row[],
  timing: Timing,
  keyOf: (row: Row) => string,
  sum: (group: Row[], first: Row) => T,
): (T & z.infer<typeof OfVersion>)[] {
  const family = rows.filter((row) => row.measure.split("_")[0] === timing.split("_")[0]);
  return [...Map.groupBy(family, keyOf).values()].flatMap((group) => {
    const [first] = group;
    const latency = emptyHistogram();
    for (const { histogram } of group)
      if (histogram) mergeHistogram(latency, Histogram.parse(JSON.parse(histogram)));
    return first
      ? [{ ranker: first.ranker, version: first.version, ...sum(group, first), ...percentiles(latency) }]
      : [];
  });
}

const usageOf = (rows: Row[]): UsageReport["usage"] =>
  summarize(
    rows,
    "ranker_latency",
    (row) => `${row.day} ${row.version}`,
    (group, { day }) => ({
      day,
      calls: total(group, "ranker_calls"),
      errors: total(group, "ranker_errors"),
      tokens: total(group, "ranker_tokens"),
      cost: total(group, "ranker_cost"),
      fallbacks: total(group, "ranker_fallbacks"),
    }),
  );

const shadowsOf = (rows: Row[]): UsageReport["shadows"] =>
  summarize(
    rows,
    "shadow_latency",
    (row) => String(row.version),
    (group) => {
      const [alike, opposite] = [total(group, "shadow_concordant"), total(group, "shadow_discordant")];
      return {
        runs: total(group, "shadow_runs"),
        errors: total(group, "shadow_errors"),
        overlap: ratio(total(group, "shadow_shared"), total(group, "shadow_listed")),
        rank_correlation: ratio(alike - opposite, alike + opposite),
        cost: total(group, "shadow_cost"),
      };
    },
  );

export const readUsage = command(
  "ranker.usage",
  (store, { tenantId, days }: { tenantId: string; days: number }): UsageReport => {
    requireTenant(store, tenantId);
    const rows = store.sql<Row>(
      "SELECT * FROM ranker_usage WHERE tenant_id = ? AND day > ? ORDER BY day DESC, version DESC",
      tenantId,
      dayOf(store.now - days * DAY_MS),
    );
    const budgets = store.list(RANKER, tenantId).flatMap(({ name: ranker, value }) => {
      const daily_budget = value.remote?.daily_budget ?? null;
      if (daily_budget === null) return [];
      const cost_today = Number(costToday(store, tenantId, ranker).toPrecision(12));
      return { ranker, daily_budget, cost_today, spent: reaches(cost_today, daily_budget) };
    });
    return { usage: usageOf(rows), shadows: shadowsOf(rows), budgets };
  },
);

export const usageRoute = route({
  method: "GET",
  path: "/admin/v1/tenants/:tenant_id/ranker-usage",
  access: "admin",
  permission: "read",
  summary: "Read remote rankers' calls and cost, their budgets, and the shadow reports",
  params: TenantPath,
  query: z.object({ days: queryInteger(1, KEPT_DAYS).default(7) }),
  response: UsageReport,
  handle: ({ command, params, query }) =>
    command(readUsage, { tenantId: params.tenant_id, days: query.days }),
});
