import type { z } from "zod";
import { DAY_MS } from "../../lib/time.ts";
import { raise, resolveRule } from "../../platform/alerts/incidents.ts";
import { RANKER } from "../../platform/config/rankers.ts";
import { SPENT } from "../../platform/config/remote.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job } from "../../platform/runtime/background.ts";
import { emptyHistogram, Histogram, mergeHistogram } from "../../platform/telemetry/histogram.ts";
import type { Report, TenantReport } from "../../platform/telemetry/report.ts";
import { Counter, dayOf, METERED, reaches, Timing } from "./meter.ts";

export const KEPT_DAYS = 90;
/** Of a budget. */
const WARNING_SHARE = 0.8;

/** A counter's row has an `amount`, and a timing's a `histogram`. */
export const USAGE_TABLE = `
  CREATE TABLE ranker_usage (
    tenant_id TEXT NOT NULL, day TEXT NOT NULL, ranker TEXT NOT NULL, version INTEGER NOT NULL,
    measure TEXT NOT NULL, amount REAL NOT NULL, histogram TEXT,
    PRIMARY KEY (tenant_id, day, ranker, version, measure)) WITHOUT ROWID`;

function keyOf(store: Store, tenantId: string, name: string, measures: z.ZodType): string[] | null {
  const [, measure = "", ranker = "", version = ""] = METERED.exec(name) ?? [];
  if (ranker === "" || !measures.safeParse(measure).success) return null;
  return [tenantId, dayOf(store.now), ranker, version, measure];
}

/** Returns the rankers that were called. */
function add(store: Store, tenantId: string, { counters, timings }: TenantReport): Set<string> {
  const called = new Set<string>();
  for (const [name, amount] of counters) {
    const key = keyOf(store, tenantId, name, Counter);
    if (!key) continue;
    const text = `INSERT INTO ranker_usage VALUES (?, ?, ?, ?, ?, ?, NULL)
      ON CONFLICT DO UPDATE SET amount = amount + excluded.amount`;
    store.sql(text, ...key, amount);
    if (key[2] && key[4] === "ranker_cost") called.add(key[2]);
  }
  for (const [name, histogram] of timings) {
    const key = keyOf(store, tenantId, name, Timing);
    if (!key) continue;
    const [known] = store.sql<{ histogram: string }>(
      "SELECT histogram FROM ranker_usage WHERE (tenant_id, day, ranker, version, measure) = (?, ?, ?, ?, ?)",
      ...key,
    );
    const sum = known ? Histogram.parse(JSON.parse(known.histogram)) : emptyHistogram();
    mergeHistogram(sum, histogram);
    store.sql(
      "INSERT OR REPLACE INTO ranker_usage VALUES (?, ?, ?, ?, ?, 0, ?)",
      ...key,
      JSON.stringify(sum),
    );
  }
  return called;
}

export function costToday(store: Store, tenantId: string, ranker: string): number {
  const text = `SELECT total(amount) AS cost FROM ranker_usage
    WHERE tenant_id = ? AND day = ? AND ranker = ? AND measure = 'ranker_cost'`;
  return store.sql<{ cost: number }>(text, tenantId, dayOf(store.now), ranker)[0]?.cost ?? 0;
}

/** Warns when a ranker nears its budget, tells the isolates when it has reached it, and ends both. */
export function checkBudget(store: Store, tenantId: string, ranker: string): void {
  const budget = store.get(RANKER, tenantId, ranker)?.value.remote?.daily_budget ?? Number.POSITIVE_INFINITY;
  const cost = costToday(store, tenantId, ranker);
  const known = store.get(SPENT, tenantId, ranker)?.value;
  const near = cost > 0 && reaches(cost, WARNING_SHARE * budget);
  if (!near && !known) return;

  const day = dayOf(store.now);
  const spent = near && reaches(cost, budget);
  // Each write goes to every isolate, and they need the exact sum only once it stops their calls.
  if (spent || !near || known?.day !== day) store.put(SPENT, tenantId, ranker, near ? { day, cost } : null);

  const [nearRule, spentRule] = [`ranker_budget_low:${ranker}`, `ranker_budget:${ranker}`];
  const alert = { tenant_id: tenantId, severity: "warning", evidence: { cost, budget } } as const;
  if (spent) {
    const summary = `Ranker ${ranker} has spent its daily budget of ${budget}. The built-in ranker stands in until midnight UTC, or until you raise daily_budget.`;
    raise(store, { ...alert, rule: spentRule, summary });
    return;
  }
  resolveRule(store, spentRule, tenantId, `Ranker ${ranker} is within its budget again.`);
  if (near) {
    const summary = `Ranker ${ranker} has spent ${Math.floor((100 * cost) / budget + 1e-6)}% of its daily budget of ${budget}. At 100%, the built-in ranker stands in until midnight UTC. Raise daily_budget to prevent that.`;
    raise(store, { ...alert, rule: nearRule, summary });
  } else resolveRule(store, nearRule, tenantId, `Ranker ${ranker} is well within its budget again.`);
}

export function recordUsage(store: Store, { tenants }: Report): void {
  for (const report of tenants) {
    const { tenant_id, counters } = report;
    if (tenant_id === null || !counters.some(([name]) => METERED.test(name))) continue;
    if (!store.get(TENANT, tenant_id)) continue;
    for (const ranker of add(store, tenant_id, report)) checkBudget(store, tenant_id, ranker);
    const oldest = dayOf(store.now - KEPT_DAYS * DAY_MS);
    store.sql("DELETE FROM ranker_usage WHERE tenant_id = ? AND day < ?", tenant_id, oldest);
  }
}

/** Ends the warnings of yesterday's budgets. Isolates go by the date, and do not wait for it. */
export const newDayJob: Job = {
  name: "ranker_budgets",
  dueAt(store) {
    const midnights = store.list(SPENT).map(({ value }) => Date.parse(value.day) + DAY_MS);
    return midnights.length > 0 ? Math.min(...midnights) : null;
  },
  run: ({ transact }) =>
    transact((store) => {
      for (const { tenant_id, name } of store.list(SPENT)) checkBudget(store, tenant_id, name);
    }),
};
