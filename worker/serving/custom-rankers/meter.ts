import { z } from "zod";
import type { RankerVersion } from "../../platform/config/rankers.ts";
import { type Remote, SPENT } from "../../platform/config/remote.ts";
import type { Scope } from "./rank-request.ts";

/** What is counted for each version. The names are stored, and exported to Prometheus. */
export const Counter = z.enum([
  "ranker_calls",
  "ranker_errors",
  "ranker_tokens",
  "ranker_cost",
  "ranker_fallbacks",
  "shadow_runs",
  "shadow_errors",
  "shadow_cost",
  "shadow_listed",
  "shadow_shared",
  "shadow_concordant",
  "shadow_discordant",
]);
export type Counter = z.infer<typeof Counter>;
export const Timing = z.enum(["ranker_latency", "shadow_latency"]);
export type Timing = z.infer<typeof Timing>;

/** A telemetry name: the measure, the ranker and the version. */
export const METERED = /^(\w+):([\w.-]*)@(\d+)$/;

/** Counts ride on telemetry, which reaches Control once each. */
export function meter(
  { services, tenant }: Scope,
  { name, version }: RankerVersion,
  counts: Partial<Record<Counter, number>>,
  timing?: [Timing, number],
): void {
  const { recorder, lease } = services;
  const label = `:${name ?? ""}@${version}`;
  for (const [counter, amount] of Object.entries(counts))
    if (amount > 0) recorder.count(tenant.tenant_id, counter + label, amount);
  if (timing) recorder.observe(tenant.tenant_id, timing[0] + label, timing[1]);
  lease.deliverSoon();
}

export const dayOf = (now: number): string => new Date(now).toISOString().slice(0, 10);

export const costOf = ({ price }: Remote, tokens: number): number =>
  price.per_call + (price.per_million_tokens * tokens) / 1e6;

/** Sums of prices gather rounding errors. */
export const reaches = (cost: number, budget: number): boolean => cost >= budget * (1 - 1e-9);

let today = { day: "", costs: new Map<string, number>() };

/** Adds to what this isolate has spent on a ranker today, and returns the sum. */
export function spend({ tenant }: Scope, { name }: RankerVersion, cost: number): number {
  const day = dayOf(Date.now());
  if (today.day !== day) today = { day, costs: new Map() };
  const key = `${tenant.tenant_id} ${tenant.created_at} ${name}`;
  const sum = (today.costs.get(key) ?? 0) + cost;
  today.costs.set(key, sum);
  return sum;
}

/** Control adds up all isolates, a second or two late. An isolate knows its own share at once. */
export function isSpent(scope: Scope, rankerVersion: RankerVersion, { daily_budget }: Remote): boolean {
  if (daily_budget === null) return false;
  const all = scope.config.get(SPENT, scope.tenant.tenant_id, rankerVersion.name ?? "");
  return reaches(
    Math.max(spend(scope, rankerVersion, 0), all?.day === today.day ? all.cost : 0),
    daily_budget,
  );
}
