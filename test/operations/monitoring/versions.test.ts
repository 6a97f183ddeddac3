import { expect, test } from "vitest";
import { seededRandom } from "../../../worker/lib/random.ts";
import { compareVersions } from "../../../worker/operations/monitoring/version-comparison.ts";
import { VersionTraffic } from "../../../worker/operations/monitoring/version-traffic.ts";
import { Recorder } from "../../../worker/platform/telemetry/recorder.ts";
import { viewerTraffic } from "../../../worker/platform/telemetry/version.ts";

const version = (id, runtime = "workers") => ({ runtime, id, tag: null, uploaded_at: `2026-01-0${id}` });

/** One isolate's report. `more` gives each request's own figures. */
function reportOf(served, requests, more = () => ({})) {
  const recorder = new Recorder();
  recorder.version = served;
  const sample = {
    at: 0,
    tenant_id: "a",
    route: "GET /v1/feed",
    viewer_facing: true,
    status: 200,
    ms: 40,
    cohort: null,
    degraded: null,
  };
  for (let n = 0; n < requests; n++) recorder.record({ ...sample, ...more(n) });
  return recorder.report();
}

function relayed(...reports) {
  const relay = new Recorder();
  for (const report of reports) relay.absorb(report);
  return relay.report();
}

const counts = (served) =>
  served.map(({ version, traffic }) => [version.id, traffic.requests, traffic.errors]);
const failing = () => ({ status: 500, ms: 900 });

test("through a relay, what no version claims is the earlier release's, and nodes stand apart", () => {
  const versions = new VersionTraffic();
  const imports = reportOf(version("2"), 9, () => ({ route: "PUT /v1/videos", viewer_facing: false }));
  versions.add(
    relayed(reportOf(version("2"), 3, failing), reportOf(null, 5), reportOf(version("1", "bun"), 7), imports),
    0,
  );
  const [older] = versions.workers(0);
  expect(counts(versions.workers(0))).toEqual([
    [null, 5, 0],
    ["2", 3, 3],
  ]);
  expect(older.traffic).toEqual(viewerTraffic(reportOf(null, 5)));
  expect(counts(versions.nodes(0))).toEqual([["1", 7, 0]]);
});

test("two versions are counted only while both served, and a silent one is forgotten", () => {
  const versions = new VersionTraffic();
  versions.add(reportOf(version("1"), 50, failing), 0);
  versions.add(relayed(reportOf(version("2"), 2), reportOf(version("1"), 8)), 10_000);
  versions.add(reportOf(version("2"), 30, failing), 20_000);
  expect(counts(versions.workers(20_000))).toEqual([
    ["1", 8, 0],
    ["2", 2, 0],
  ]);
  expect(counts(versions.workers(75_000))).toEqual([["2", 32, 30]]);
  expect(versions.workers(90_000)).toEqual([]);
});

function compare(seed, requests, { errors = 0.01, fallbacks = 0.01, slowdown = 1, typical = 40 } = {}) {
  const random = seededRandom(seed);
  const side = (id, count, errorRate, fallbackRate, factor) => ({
    version: version(id),
    traffic: viewerTraffic(
      reportOf(null, count, () => ({
        status: random() < errorRate ? 500 : 200,
        degraded: random() < fallbackRate ? "internal_error" : null,
        // A heavy tail, in which a p95 is noisy.
        ms: (factor * typical) / Math.sqrt(1 - random()),
      })),
    ),
  });
  return compareVersions(
    side("1", 9 * requests, 0.01, 0.01, 1),
    side("2", requests, errors, fallbacks, slowdown),
  );
}

test("equal versions never warn, although their figures often differ by the limits", () => {
  const results = Array.from({ length: 200 }, (_, seed) => compare(seed + 1, 200).result);
  expect(results).not.toContain("worse");
  expect(results.filter((result) => result === "unclear").length).toBeGreaterThan(40);
});

test.each([
  [{ errors: 0.02 }, "worse", "of its requests failed"],
  [{ fallbacks: 0.02 }, "worse", "of its requests fell back"],
  [{ slowdown: 1.45 }, "worse", "its p95 is"],
  [{ errors: 0.012, slowdown: 1.15 }, "no_worse", "no worse"],
  [{ slowdown: 2, typical: 0.5 }, "no_worse", "no worse"],
])("with enough requests, %o is %s", (change, result, words) => {
  expect(compare(1, 10_000, change)).toEqual({ result, summary: expect.stringContaining(words) });
});

test("a few requests decide nothing", () => {
  expect(compare(1, 50, { errors: 1 }).result).toBe("unclear");
});
