import { DAY_MS, HOUR_MS, MINUTE_MS } from "../../lib/time.ts";
import { NONE } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job } from "../../platform/runtime/background.ts";
import { WATCH_PREFIX } from "../../platform/telemetry/names.ts";
import type { Report } from "../../platform/telemetry/report.ts";
import { emptyShared, mergeShared, sharedUsageOf } from "./shared-usage.ts";
import { monitorState, type Period } from "./state.ts";
import { addReport, emptyUsage, mergeUsage, type Point, pointOf, Usage } from "./usage.ts";

export const RESOLUTIONS = {
  live: { stepMs: 2_000, keptMs: 5 * MINUTE_MS },
  minute: { stepMs: MINUTE_MS, keptMs: 2 * DAY_MS },
  hour: { stepMs: HOUR_MS, keptMs: 90 * DAY_MS },
};
export type Resolution = keyof typeof RESOLUTIONS;

/** Only an hour that is still open keeps its histograms, so that its percentiles are those of its requests. */
export const HISTORY_TABLES = `
  CREATE TABLE history (
    resolution TEXT NOT NULL, tenant_id TEXT NOT NULL, at INTEGER NOT NULL, point TEXT NOT NULL,
    PRIMARY KEY (resolution, tenant_id, at)) WITHOUT ROWID;
  CREATE TABLE open_hours (tenant_id TEXT PRIMARY KEY, at INTEGER NOT NULL, usage TEXT NOT NULL) WITHOUT ROWID;`;

const startOf = (now: number, resolution: Resolution): number => now - (now % RESOLUTIONS[resolution].stepMs);

function save(store: Store, resolution: Resolution, tenantId: string, at: number, usage: Usage): void {
  const point = JSON.stringify(pointOf(usage, at, at + RESOLUTIONS[resolution].stepMs));
  store.sql("INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?)", resolution, tenantId, at, point);
}

/** The hour of `at` as far as it is stored. */
function openHour(store: Store, tenantId: string, at: number): Usage {
  const [row] = store.sql<{ usage: string }>(
    "SELECT usage FROM open_hours WHERE tenant_id = ? AND at = ?",
    tenantId,
    at,
  );
  return row ? Usage.parse(JSON.parse(row.usage)) : emptyUsage();
}

function closeHours(store: Store): void {
  const closed = store.sql<{ tenant_id: string; at: number; usage: string }>(
    "DELETE FROM open_hours WHERE at < ? RETURNING *",
    startOf(store.now, "hour"),
  );
  for (const { tenant_id, at, usage } of closed)
    save(store, "hour", tenant_id, at, Usage.parse(JSON.parse(usage)));
  if (closed.length === 0) return;
  // Steps from tenant to tenant along the key, so that it reads only the rows that it deletes.
  for (const resolution of ["minute", "hour"] as const) {
    store.sql(
      `WITH RECURSIVE ids(id) AS (
         SELECT '' UNION ALL
         SELECT (SELECT min(tenant_id) FROM history WHERE resolution = ?1 AND tenant_id > id) FROM ids WHERE id IS NOT NULL)
       DELETE FROM history WHERE resolution = ?1 AND tenant_id IN ids AND at < ?2`,
      ...[resolution, store.now - RESOLUTIONS[resolution].keptMs],
    );
  }
}

/** Moves what has aged: steps into the live chart, and a finished minute into storage. */
function roll(store: Store): void {
  const state = monitorState(store);
  const { live } = RESOLUTIONS;
  while (state.steps[0] && state.steps[0].at < store.now - MINUTE_MS) {
    const { at, usage } = state.steps[0];
    state.steps.shift();
    state.live.push({
      at,
      points: new Map(Array.from(usage, ([id, each]) => [id, pointOf(each, at, at + live.stepMs)])),
    });
  }
  while (state.live[0] && state.live[0].at < store.now - live.keptMs) state.live.shift();

  const { minute } = state;
  if (minute && minute.at < startOf(store.now, "minute")) {
    state.minute = null;
    const hour = startOf(minute.at, "hour");
    for (const [tenantId, usage] of minute.usage) {
      save(store, "minute", tenantId, minute.at, usage);
      const sum = JSON.stringify(mergeUsage(openHour(store, tenantId, hour), usage));
      store.sql("INSERT OR REPLACE INTO open_hours VALUES (?, ?, ?)", tenantId, hour, sum);
    }
  }
  if (state.hour === startOf(store.now, "hour")) return;
  closeHours(store);
  state.hour = startOf(store.now, "hour");
}

/** A report counts at the time when it arrives, about a second after its requests. */
export function recordReport(store: Store, report: Report): void {
  const state = monitorState(store);
  roll(store);
  state.reportedAt = store.now;
  if (report.oldest_at !== null) state.delayMs = Math.max(0, store.now - report.oldest_at);
  // Every rollout stage has arms of its own, and every watched version counters, which would pile up for ever.
  const lasting = report.tenants.map((tenant) => ({
    ...tenant,
    // The arms of no tenant are versions, which are few.
    arms: tenant.tenant_id === null ? tenant.arms : [],
    counters: tenant.counters.filter(([name]) => !name.startsWith(WATCH_PREFIX)),
  }));
  state.totals.add({ ...report, tenants: lasting });
  state.versions.add(report, store.now);
  const shared = sharedUsageOf(report, state.gauges);

  const at = startOf(store.now, "live");
  const step: Period = state.steps.find((each) => each.at === at) ?? { at, usage: new Map() };
  if (step !== state.steps.at(-1)) state.steps.push(step);
  state.minute ??= { at: startOf(store.now, "minute"), usage: new Map() };
  for (const { usage } of [step, state.minute]) {
    for (const tenant of report.tenants) {
      for (const id of new Set([NONE, tenant.tenant_id ?? NONE])) {
        const sum = usage.get(id) ?? emptyUsage();
        addReport(sum, tenant);
        usage.set(id, sum);
      }
    }
    const fleet = usage.get(NONE);
    if (fleet) fleet.shared = mergeShared(fleet.shared ?? emptyShared(), shared);
  }
}

/** Stores the last minute before traffic stopped, which no report follows. */
export const historyJob: Job = {
  name: "history",
  dueAt(store) {
    const { minute } = monitorState(store);
    return minute && minute.at + MINUTE_MS;
  },
  run: ({ transact }) => transact(roll),
};

/** The last minute of a tenant, or with `NONE` of the fleet. */
export function lastMinute(store: Store, tenantId: string): Point {
  const { steps, startedAt } = monitorState(store);
  const from = store.now - MINUTE_MS;
  const parts = steps.flatMap(({ at, usage }) => (at >= from && usage.get(tenantId)) || []);
  return pointOf(parts.reduce(mergeUsage, emptyUsage()), Math.max(from, startedAt), store.now);
}

/** Oldest first. A period without traffic has no point, and the last point may be of one that is not over. */
export function readHistory(store: Store, resolution: Resolution, tenantId: string, from: number): Point[] {
  roll(store);
  const { steps, live, minute } = monitorState(store);
  const since = startOf(Math.max(from, store.now - RESOLUTIONS[resolution].keptMs), resolution);
  const shown = (at: number, usage: Usage | undefined): Point[] =>
    usage && at >= since
      ? [pointOf(usage, at, Math.min(store.now, at + RESOLUTIONS[resolution].stepMs))]
      : [];
  if (resolution === "live") {
    const older = live.flatMap(({ at, points }) => (at >= since && points.get(tenantId)) || []);
    return [...older, ...steps.flatMap(({ at, usage }) => shown(at, usage.get(tenantId)))];
  }
  const stored = store.sql<{ point: string }>(
    "SELECT point FROM history WHERE resolution = ? AND tenant_id = ? AND at >= ? ORDER BY at",
    ...[resolution, tenantId, since],
  );
  const at = startOf(store.now, resolution);
  const open = resolution === "hour" ? openHour(store, tenantId, at) : emptyUsage();
  mergeUsage(open, minute?.usage.get(tenantId) ?? emptyUsage());
  const used = Object.values(open.counts).some((count) => count > 0);
  return [...stored.map(({ point }): Point => JSON.parse(point)), ...shown(at, used ? open : undefined)];
}
