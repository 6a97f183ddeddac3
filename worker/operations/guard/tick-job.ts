import { HOUR_MS } from "../../lib/time.ts";
import { notice, pruneIncidents } from "../../platform/alerts/incidents.ts";
import { KILL_SWITCH } from "../../platform/config/kill-switch.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job } from "../../platform/runtime/background.ts";
import { COUNTERS } from "../../platform/telemetry/names.ts";
import type { Report } from "../../platform/telemetry/report.ts";
import { act, GUARD_ACTOR, reviewIncidents } from "./actions.ts";
import type { Policy } from "./policy.ts";
import { guardState, healthOf, policyOf } from "./state.ts";

export const GUARD_TABLES = `
  CREATE TABLE guard_cursor (audit_id INTEGER NOT NULL);
  INSERT INTO guard_cursor SELECT coalesce(max(id), 0) FROM audit;`;

const PRUNE_EVERY_MS = HOUR_MS;
const CHANGES_PER_TICK = 200;

export function takeReport(store: Store, report: Report): void {
  const { evaluator, unexamined } = guardState(store);
  evaluator.add(report);
  for (const { tenant_id, counters } of report.tenants) {
    if (tenant_id !== null && counters.some(([name]) => name === COUNTERS.eventsProcessed))
      unexamined.add(tenant_id);
  }
}

function noticeChanges(store: Store, { rules }: Policy): void {
  const changes = store.sql<{ id: number; tenant_id: string | null; action: string; actor: string }>(
    `SELECT id, tenant_id, action, entry ->> 'actor' AS actor FROM audit
     WHERE id > (SELECT audit_id FROM guard_cursor) ORDER BY id LIMIT ${CHANGES_PER_TICK}`,
  );
  for (const { id, tenant_id, action, actor } of changes) {
    if (!rules.config_change.enabled || actor === GUARD_ACTOR) continue;
    notice(store, {
      rule: "config_change",
      tenant_id,
      summary: `${action} by ${actor}`,
      evidence: { audit_id: id },
    });
  }
  const last = changes.at(-1);
  if (last) store.sql("UPDATE guard_cursor SET audit_id = ?", last.id);
}

function judge(store: Store): void {
  const state = guardState(store);
  const policy = policyOf(store);
  state.tickedAt = store.now;
  // What was measured before a kill says nothing of the revival that follows it.
  const version = store.get(KILL_SWITCH)?.version ?? 0;
  if (version !== (state.killSwitchVersion ?? version)) state.evaluator.restart(null);
  state.killSwitchVersion = version;

  const findings = state.evaluator.tick(store.now, policy, healthOf(store));
  for (const finding of findings) act(store, finding, policy);
}

function tidy(store: Store): void {
  const state = guardState(store);
  reviewIncidents(store);
  noticeChanges(store, policyOf(store));
  if (store.now - state.prunedAt < PRUNE_EVERY_MS) return;
  state.prunedAt = store.now;
  pruneIncidents(store);
}

/** Closes a window and acts on it. It awaits nothing, so no probe and no receiver can delay it. */
export const tickJob: Job = {
  name: GUARD_ACTOR,
  dueAt: (store) => guardState(store).tickedAt + policyOf(store).window_seconds * 1_000,
  run({ transact }) {
    transact(judge);
    transact(tidy);
  },
};
