import fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  addDuration,
  countAbove,
  emptyHistogram,
  mergeHistogram,
  quantile,
} from "../../../worker/platform/telemetry/histogram.ts";
import { Recorder } from "../../../worker/platform/telemetry/recorder.ts";
import { Report } from "../../../worker/platform/telemetry/report.ts";
import { ReportDeduplicator } from "../../../worker/platform/telemetry/report-deduplicator.ts";
import { Tally } from "../../../worker/platform/telemetry/tally.ts";

const sample = (changes = {}) => ({
  at: 1_000,
  tenant_id: "a",
  route: "GET /v1/feed",
  viewer_facing: true,
  status: 200,
  ms: 20,
  cohort: "personalized",
  degraded: null,
  cache_hit: true,
  ...changes,
});
const overTheWire = (report) => Report.parse(JSON.parse(JSON.stringify(report)));
const histogramOf = (durations) => {
  const histogram = emptyHistogram();
  for (const ms of durations) addDuration(histogram, ms);
  return histogram;
};

describe("a histogram", () => {
  it("gives any quantile of merged parts within 1.5% of the exact one", () => {
    const part = fc.array(fc.double({ min: 1.01, max: 60_000, noNaN: true }), {
      minLength: 1,
      maxLength: 200,
    });
    fc.assert(
      fc.property(fc.array(part, { minLength: 1 }), fc.constantFrom(0.5, 0.95, 0.99, 1), (parts, q) => {
        const merged = emptyHistogram();
        for (const durations of parts) mergeHistogram(merged, histogramOf(durations));
        const sorted = parts.flat().sort((a, b) => a - b);
        const exact = sorted[Math.ceil(q * sorted.length) - 1];
        expect(Math.abs(quantile(merged, q) / exact - 1)).toBeLessThan(0.015);
      }),
      { seed: 1 },
    );
  });

  it("has no quantile when empty, and counts what lies above a limit", () => {
    expect(quantile(emptyHistogram(), 0.95)).toBeNull();
    expect(countAbove(histogramOf([0, 10, 196, 204, 900]), 200)).toBe(2);
  });
});

describe("a recorder", () => {
  it("counts by tenant, route, cohort and arm", () => {
    const recorder = new Recorder();
    recorder.record(sample({ arms: ["canary"], status: 503 }));
    recorder.record(sample({ degraded: "redis_timeout", cache_hit: false, at: 900 }));
    recorder.record(sample({ cohort: "editorial", status: 429, cache_hit: null }));
    recorder.record(sample({ tenant_id: "__proto__" }));
    const report = overTheWire(recorder.report());
    expect(report.oldest_at).toBe(900);
    expect(report.tenants).toMatchObject([
      {
        routes: [
          {
            cohort: "personalized",
            traffic: { requests: 2, errors: 1, degraded: 1, cache_hits: 1, cache_misses: 1 },
          },
          { cohort: "editorial", traffic: { requests: 1, errors: 0, refused: 1, cache_hits: 0 } },
        ],
        arms: [["canary", { requests: 1, errors: 1 }]],
        counters: [["degraded:redis_timeout", 1]],
      },
      { tenant_id: "__proto__", routes: [{ traffic: { requests: 1 } }] },
    ]);
  });

  it("makes a valid report of any numbers", () => {
    const recorder = new Recorder();
    for (const odd of [Number.NaN, -5, Number.POSITIVE_INFINITY]) {
      recorder.observe("a", "wait", odd);
      recorder.count("a", "cost", odd);
    }
    expect(overTheWire(recorder.report()).tenants[0].timings[0][1].count).toBe(3);
  });

  it("does not let a late answer acknowledge a newer report", () => {
    const recorder = new Recorder();
    recorder.record(sample());
    const first = recorder.report();
    recorder.acknowledge(first);
    recorder.record(sample());
    const second = recorder.report();
    recorder.acknowledge(first);
    expect(recorder.report()).toBe(second);
  });

  it("keeps one tenant's endless names from crowding out routes or other tenants", () => {
    const recorder = new Recorder();
    for (let i = 0; i < 2_500; i++) recorder.count("a", `flag:${i}`);
    recorder.record(sample());
    recorder.count("b", "events_accepted");
    const { dropped, tenants } = recorder.report();
    expect([dropped, tenants[0].routes.length, tenants[1].counters.length]).toEqual([500, 1, 1]);
  });
});

describe("the way from isolates through a relay to Control", () => {
  it("counts each request once, whichever syncs and answers are lost", () => {
    const step = fc.tuple(fc.nat(2), fc.constantFrom("record", "sync", "lose the sync", "lose the answer"));
    fc.assert(
      fc.property(fc.array(step, { maxLength: 80, size: "max" }), (steps) => {
        const senders = [new Recorder(), new Recorder(), new Recorder()];
        const [atRelay, atControl, total] = [new ReportDeduplicator(), new ReportDeduplicator(), new Tally()];
        const sync = (who, fate) => {
          const report = senders[who].report();
          if (report === null || fate === "lose the sync") return;
          if (who === 2 && atControl.admit(report)) total.add(overTheWire(report));
          if (who < 2 && atRelay.admit(report)) senders[2].absorb(overTheWire(report));
          if (fate === "sync") senders[who].acknowledge(report);
        };
        for (const [who, what] of steps) what === "record" ? senders[who].record(sample()) : sync(who, what);
        for (const who of [0, 1, 2]) while (senders[who].pending) sync(who, "sync");
        const counted = total.measurements().tenants[0]?.routes[0].traffic.requests ?? 0;
        expect(counted).toBe(steps.filter(([, what]) => what === "record").length);
      }),
      { seed: 1 },
    );
  });

  it("forgets the longest-silent sender first", () => {
    const deduplicator = new ReportDeduplicator(2);
    const authenticated = ["a", "b", "a", "c", "a", "b"].map((source) =>
      deduplicator.admit({ source, sequence: 1 }),
    );
    expect(authenticated).toEqual([true, true, false, true, false, true]);
  });
});
