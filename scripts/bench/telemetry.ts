// What watching 120 tenants at 3,000 feeds a second costs an isolate and Control, on a simulated clock.

import { DatabaseSync, type SQLInputValue } from "node:sqlite";
import { seededRandom } from "../../worker/lib/random.ts";
import { UNKNOWN_HEALTH } from "../../worker/operations/guard/health.ts";
import { DEFAULT_POLICY } from "../../worker/operations/guard/policy.ts";
import { RuleEvaluator } from "../../worker/operations/guard/rule-evaluator.ts";
import { HISTORY_TABLES, RESOLUTIONS, recordReport } from "../../worker/operations/monitoring/history.ts";
import { isNewReport, SEEN_REPORTS_TABLE } from "../../worker/platform/control/seen-reports.ts";
import type { Store } from "../../worker/platform/control/store.ts";
import { STORE_METRICS } from "../../worker/platform/telemetry/names.ts";
import { Recorder } from "../../worker/platform/telemetry/recorder.ts";
import { unversioned, WORKERS } from "../../worker/platform/telemetry/version.ts";

const [TENANTS, RATE, RELAYS, REPORTS_PER_SECOND, SECONDS] = [120, 3_000, 6, 24, 300];
const database = new DatabaseSync(":memory:");
database.exec(`${HISTORY_TABLES}${SEEN_REPORTS_TABLE}`);
const sql = (text: string, ...params: SQLInputValue[]): unknown[] => database.prepare(text).all(...params);
const figure = (query: string): number => Number(database.prepare(`SELECT (${query}) AS n`).get()?.n);

const spent = { isolate: 0, control: 0 };
function timed(part: keyof typeof spent, work: () => void): void {
  const start = process.threadCpuUsage();
  work();
  const { user, system } = process.threadCpuUsage(start);
  spent[part] += user + system;
}

const random = seededRandom(1);
const relays = Array.from({ length: RELAYS }, () =>
  Object.assign(new Recorder(), { version: unversioned(WORKERS) }),
);
const evaluator = new RuleEvaluator(0);
for (let turn = 1; turn <= SECONDS * REPORTS_PER_SECOND; turn++) {
  const now = Math.round((1_000 * turn) / REPORTS_PER_SECOND);
  const relay = relays[turn % RELAYS] ?? new Recorder();
  const samples = Array.from({ length: RATE / REPORTS_PER_SECOND }, () => ({
    at: now,
    tenant_id: `tenant-${Math.floor(random() * TENANTS)}`,
    route: "GET /v1/feed",
    viewer_facing: true,
    status: 200,
    ms: 5 - 30 * Math.log(1 - random()),
    cohort: random() < 0.5 ? ("personalized" as const) : ("editorial" as const),
    degraded: null,
    cache_hit: true,
  }));
  timed("isolate", () => {
    for (const sample of samples) {
      relay.record(sample);
      if (sample.cohort === "personalized") relay.observe(null, STORE_METRICS.redis.latency, sample.ms);
    }
  });
  const report = relay.report();
  relay.acknowledge(report);
  timed("control", () => {
    const store = { now, sql } as Store;
    if (report && isNewReport(store, report)) {
      evaluator.add(report);
      recordReport(store, report);
    }
    if (now % (DEFAULT_POLICY.window_seconds * 1_000) === 0)
      evaluator.tick(now, DEFAULT_POLICY, UNKNOWN_HEALTH);
  });
}

const rowsKept = [RESOLUTIONS.minute, RESOLUTIONS.hour].reduce(
  (rows, { keptMs, stepMs }) => rows + keptMs / stepMs,
  0,
);
console.table({
  "recording a request, µs of CPU": (spent.isolate / (RATE * SECONDS)).toFixed(2),
  "Control's CPU, ms a second": (spent.control / 1_000 / SECONDS).toFixed(1),
  "rows written a second": (figure("total_changes()") / SECONDS).toFixed(1),
  "history when full, MB": (
    ((TENANTS + 1) * rowsKept * figure("SELECT avg(length(point)) FROM history")) /
    1e6
  ).toFixed(0),
});
