import { notice, openIncidents } from "../../platform/alerts/incidents.ts";
import { KILL_SWITCH, NEVER_KILLED } from "../../platform/config/kill-switch.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job } from "../../platform/runtime/background.ts";
import { guardState, policyOf } from "../guard/state.ts";
import { probe } from "./probes.ts";
import { monitorState } from "./state.ts";
import { tenantStates, tenantsOn } from "./tenant-states.ts";

const SHORTEST_GAP_MS = 1_000;
/** Neon suspends an idle database, and bills for one that a probe keeps awake. */
const POSTGRES_RESTS_AFTER_MS = 15 * 60_000;

const postgresMatters = (store: Store): boolean =>
  store.now - monitorState(store).reportedAt < POSTGRES_RESTS_AFTER_MS ||
  openIncidents(store).some(({ rule }) =>
    ["postgres", "db_connections", "replication_lag", "queue_lag"].includes(rule),
  );

function noticeSlowQuery(store: Store, { query, ms }: { query: string; ms: number }): void {
  const { enabled, ms: limit } = policyOf(store).rules.slow_query;
  if (!enabled || ms <= limit) return;
  const summary = `a new slow query: ${query}`;
  if (store.sql("SELECT 1 FROM incidents WHERE rule = 'slow_query' AND summary = ?", summary).length > 0)
    return;
  notice(store, { rule: "slow_query", tenant_id: null, summary, evidence: { running_ms: ms } });
}

/** Leaves what it finds for the guard's next window, and for history. */
export const probeJob: Job = {
  name: "probes",
  dueAt: (store) =>
    guardState(store).probed.at + Math.max(SHORTEST_GAP_MS, policyOf(store).window_seconds * 1_000),

  async run({ services, transact }) {
    const at = Date.now();
    const { health, queues, running } = await probe(services, transact(postgresMatters));
    transact((store) => {
      guardState(store).probed = { at, health };
      const killSwitch = store.get(KILL_SWITCH)?.value ?? NEVER_KILLED;
      const on = tenantsOn(tenantStates(store), killSwitch, services.settings.personalizationEnabled);
      monitorState(store).gauges = { queues, tenantsOn: on };
      for (const statement of running) noticeSlowQuery(store, statement);
    });
  },
};
