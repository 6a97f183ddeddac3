import { DatabaseSync } from "node:sqlite";
import { describe, expect, it } from "vitest";
import { memoryShare } from "../../../db/operations/probes.ts";
import { checkOutboundUrl } from "../../../worker/lib/outbound-url.ts";
import { Exposition } from "../../../worker/operations/monitoring/exposition.ts";
import { HISTORY_TABLES, readHistory, recordReport } from "../../../worker/operations/monitoring/history.ts";
import { eventBacklog } from "../../../worker/operations/monitoring/queues.ts";
import { startMonitor, telemetryDelayMs } from "../../../worker/operations/monitoring/state.ts";
import { emptyUsage } from "../../../worker/operations/monitoring/usage.ts";
import { isNewReport, SEEN_REPORTS_TABLE } from "../../../worker/platform/control/seen-reports.ts";
import { Recorder } from "../../../worker/platform/telemetry/recorder.ts";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const START = Date.UTC(2026, 0, 1);

describe("history, on a simulated clock", () => {
  const database = new DatabaseSync(":memory:");
  database.exec(`${HISTORY_TABLES}${SEEN_REPORTS_TABLE}`);
  const at = (time) => ({
    now: START + time,
    sql: (text, ...params) => database.prepare(text).all(...params),
  });
  const recorder = new Recorder();
  function serve(time, tenant_id, requests, ms) {
    const sample = {
      at: START + time,
      tenant_id,
      route: "GET /v1/feed",
      status: 200,
      ms,
      cohort: "personalized",
      degraded: null,
    };
    for (let n = 0; n < requests; n++) recorder.record(sample);
    const report = recorder.report();
    for (const _attempt of ["first", "retry"]) {
      if (isNewReport(at(time), report)) recordReport(at(time), report);
    }
    recorder.acknowledge(report);
  }
  const read = (time, resolution, tenantId) =>
    readHistory(at(time), resolution, tenantId, 0).map(({ personalized }) => personalized);

  it("counts a retried report once, and takes an hour's percentiles from its requests", () => {
    serve(0, "a", 990, 10);
    serve(MINUTE, "a", 10, 1_000);
    serve(MINUTE, "b", 100, 1_000);
    expect(read(2 * MINUTE, "minute", "a")).toMatchObject([{ feeds: 990 }, { feeds: 10 }]);
    expect(read(2 * MINUTE, "live", "")).toMatchObject([{ feeds: 990 }, { feeds: 110 }]);
    for (const time of [3 * MINUTE, 2 * HOUR]) {
      expect(read(time, "hour", "a")).toMatchObject([{ feeds: 1_000, p99_ms: expect.closeTo(10, 0) }]);
      expect(read(time, "hour", "")).toMatchObject([{ feeds: 1_100, p95_ms: expect.closeTo(1_000, -1.5) }]);
    }
  });

  it("keeps minutes for two days and hours for 90, for a tenant that fell silent too", () => {
    const stored = () =>
      database
        .prepare("SELECT resolution FROM history WHERE tenant_id = 'b' ORDER BY 1")
        .all()
        .map((row) => row.resolution);
    const after = (days) => {
      serve(days * DAY, "a", 1, 10);
      read(days * DAY + HOUR, "hour", "a");
      return stored();
    };
    expect([after(1), after(3), after(89), after(91)]).toEqual([["hour", "minute"], ["hour"], ["hour"], []]);
  });
});

it("adds to an hour that the first release left open, which has no causes and no figures of stores", () => {
  const database = new DatabaseSync(":memory:");
  database.exec(HISTORY_TABLES);
  const at = (time) => ({
    now: START + time,
    sql: (text, ...params) => database.prepare(text).all(...params),
  });
  const { counts, personalized, editorial, freshness } = emptyUsage();
  const released = {
    counts: { ...counts, requests: 4 },
    personalized: { ...personalized, requests: 4, degraded: 4 },
    editorial,
    freshness,
  };
  at(0).sql("INSERT INTO open_hours VALUES ('', ?, ?)", START, JSON.stringify(released));
  startMonitor(at(0));
  const recorder = new Recorder();
  recorder.record({
    at: START,
    tenant_id: "a",
    route: "GET /v1/feed",
    status: 200,
    ms: 1,
    cohort: "personalized",
    degraded: "redis_busy",
  });
  recorder.count(null, "store_failures:redis");
  recordReport(at(0), recorder.report());
  expect(telemetryDelayMs(at(0))).toBe(0);
  expect(readHistory(at(2 * HOUR), "hour", "", 0)).toMatchObject([
    { personalized: { degraded: 5 }, fallbacks: { redis_busy: 1 }, redis: { failures: 1, p99_ms: null } },
  ]);
  expect(telemetryDelayMs(at(2 * HOUR))).toBeNull();
});

it("knows the event queues' lag only if it knows each one's, and leaves dead letters out", () => {
  const queue = (name, backlog, oldest_seconds) => ({ name, backlog, oldest_seconds });
  const known = [queue("events", 2, 9), queue("events-2", 1, 30), queue("dead-letters", 5, 900)];
  expect(eventBacklog(known)).toEqual({ backlog: 3, oldest_seconds: 30 });
  expect(eventBacklog([known[0], queue("events-2", 1, null)])).toEqual({ backlog: 3, oldest_seconds: null });
  expect(eventBacklog([])).toEqual({ backlog: null, oldest_seconds: null });
});

it("reads the memory in use from Redis's and Upstash's INFO, and knows when there is no limit", () => {
  expect(memoryShare("used_memory:91\r\nused_memory_rss:5\r\nmaxmemory:100\r\n")).toBe(0.91);
  expect(memoryShare("used_memory:1\r\nmaxmemory:100\r\ntotal_data_size:50\r\nmax_data_size:200\r\n")).toBe(
    0.25,
  );
  expect([memoryShare("used_memory:91\r\nmaxmemory:0\r\n"), memoryShare("")]).toEqual([null, null]);
});

it("keeps a tenant's text inside its Prometheus label", () => {
  const out = new Exposition();
  out.counter("usage", "Help.", { detail: 'a"} 1\n\\' }, 2);
  expect(String(out).split("\n").slice(2)).toEqual([
    String.raw`edgefeed_usage_total{detail="a\"} 1\n\\"} 2`,
    "",
  ]);
});

it("allows plain HTTP only on loopback, and only where the setting says so", () => {
  const check = (url, allowLoopbackHttp) => () => checkOutboundUrl("url", url, { allowLoopbackHttp });
  expect(check("https://receiver.invalid/", false)).not.toThrow();
  expect(check("http://127.0.0.1:1/", true)).not.toThrow();
  expect(check("http://127.0.0.1:1/", false)).toThrow("url: must use HTTPS");
  expect(check("http://127.0.0.1.invalid/", true)).toThrow("url: must use HTTPS");
});
