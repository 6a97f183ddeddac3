import { spawnSync } from "node:child_process";
import { describe, expect, it, onTestFinished } from "vitest";
import { cliOutput } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { encounters, eventually, HOUR, useGuard } from "../../support/guard.ts";
import { fail, useMockRankers } from "../../support/mock-ranker.ts";
import { makeVideos, useService } from "../../support/service.ts";

const versions = [
  { id: "new-id", tag: "v2", timestamp: "2026-02-01T00:00:00Z" },
  { id: "old-id", tag: "v1", timestamp: "2026-01-01T00:00:00Z" },
];
const service = useService({ isolates: 2, versions });
const mockRanker = useMockRankers();
const { admin } = service;
const guard = useGuard(service);
const status = () => ok(admin.get("/admin/v1/status"));

describe("monitoring", () => {
  let tenant = null;
  const latest = async (resolution) =>
    (await ok(admin.get("/admin/v1/history", { tenant_id: tenant.id, resolution }))).points;
  const sum = (points, read) => points.reduce((total, point) => total + read(point), 0);

  it("gets a quiet isolate's last counts, once, into the status and each resolution of history", async () => {
    tenant = await service.tenant({ videos: makeVideos(10), blocklist: ["plain"] });
    for (const user of ["a", "a", "b", "plain"]) await tenant.feed(user);
    await tenant.send(encounters(0, 2, 1));
    const row = async () =>
      (await ok(admin.get("/admin/v1/status"))).tenants.find(({ tenant_id }) => tenant_id === tenant.id)
        .last_minute;
    await eventually(row).toMatchObject({
      personalized: { feeds: 3 },
      editorial: { feeds: 1 },
      adoption_percent: 75,
      events_accepted: 2,
      events_processed: 2,
      signal_freshness: { p95_ms: expect.any(Number) },
    });
    for (const resolution of ["live", "minute", "hour"])
      expect(sum(await latest(resolution), (point) => point.personalized.feeds)).toBe(3);
    expect(await cliOutput(service, "status")).toMatch(
      new RegExp(`Redis +up[^]*${tenant.id} +ok +100% of 100%`),
    );
  });

  it("gives Prometheus whole histograms, and no sample for what is unknown", async () => {
    const { text, headers } = await admin.get("/metrics");
    expect(headers.get("content-type")).toContain("version=0.0.4");
    const labels = `tenant="${tenant.id}",route="GET /v1/feed",cohort="personalized"`;
    for (const line of [
      `_bucket{${labels},le="+Inf"} 3\n`,
      `_count{${labels}} 3\n`,
      `edgefeed_store_up{store="redis"} 1\n`,
    ])
      expect(text).toContain(line);
    expect(text).not.toContain("edgefeed_replication_lag_seconds");
    expect((await tenant.api.get("/metrics")).status).toBe(403);
  });

  it.skipIf(spawnSync("promtool", ["--version"]).error)("passes promtool", async () => {
    const { status, stderr } = spawnSync("promtool", ["check", "metrics"], {
      input: (await admin.get("/metrics")).text,
      encoding: "utf8",
    });
    expect([status, stderr]).toEqual([0, ""]);
  });

  it("is ready with one store down, and not with both; the status answers either way", async () => {
    const ready = () =>
      service
        .as()
        .get("/readyz")
        .then(({ status, body }) => [status, body.status]);
    const { faults } = service.stack.gateway;
    faults.redis = { outage: "down" };
    await eventually(ready).toEqual([200, "degraded"]);
    faults.postgres = { outage: "down" };
    await eventually(ready).toEqual([503, "unavailable"]);
    expect(await ok(admin.get("/admin/v1/status"))).toMatchObject({
      status: "critical",
      health: { postgres: { up: false }, queue: { dead_letters: null } },
    });
    faults.redis = faults.postgres = undefined;
    await eventually(ready).toEqual([200, "ready"]);
  });

  it("works out business metrics for each cohort", async () => {
    const shop = await service.tenant({ videos: makeVideos(10), blocklist: ["plain"] });
    const start = Date.now() - 5 * HOUR;
    const event = (user_id, seconds, type, video_id, more) => ({
      user_id,
      type,
      video_id,
      occurred_at: new Date(start + seconds * 1_000).toISOString(),
      ...more,
    });
    await shop.importEvents([event("old", -48 * 3_600, "view", "v9")]);
    await shop.send([
      event("old", 0, "impression", "v0"),
      event("old", 0, "impression", "v5"),
      event("old", 10, "click", "v0"),
      event("old", 10, "view", "v0"),
      event("new", 0, "impression", "v1", { request_id: "first" }),
      event("new", 5, "view", "v1", { request_id: "first" }),
      event("new", 60, "complete", "v1", { request_id: "first", watch_seconds: 55 }),
      event("new", 90, "impression", "v2", { request_id: "second" }),
      event("plain", 0, "impression", "v0"),
      event("plain", 7_200, "impression", "v1"),
    ]);
    await eventually(() => ok(admin.get(`${shop.path}/metrics`))).toMatchObject({
      personalized: {
        users: 2,
        engagement: 0.375,
        click_through_rate: 0.25,
        completion_rate: 0.5,
        session_seconds: 55,
        coverage: 0.4,
        diversity: 0.5,
        new_users: 1,
        new_user_engagement: 0.5,
        seconds_to_first_personalized_feed: 90,
      },
      editorial: {
        users: 1,
        engagement: 0,
        click_through_rate: 0,
        completion_rate: null,
        session_seconds: null,
        coverage: 0.2,
      },
    });
    expect(await cliOutput(service, "metrics", shop.id)).toMatch(/coverage +0.4 +0.2/);
  });
});

describe("the dashboard's figures", () => {
  it("has the latency of real calls, each queue's lag and the share of tenants that are on", async () => {
    await service.tenant({ personalization_enabled: false });
    const tenant = await service.tenant({ videos: makeVideos(3) });
    service.stack.gateway.faults.redis = { delayMs: 200, only: tenant.id };
    onTestFinished(() => void Object.assign(service.stack.gateway.faults, { redis: undefined }));
    for (const user of ["a", "b", "c"]) await tenant.feed(user);
    const expected = {
      redis: { p99_ms: expect.toSatisfy((ms) => ms > 190) },
      postgres: { p95_ms: expect.any(Number) },
      queue_lag_seconds: { events: expect.toSatisfy((seconds) => seconds > 0), "dead-letters": 0 },
      tenants_on: { on: 3, total: 4, percent: 75 },
    };
    await eventually(status).toMatchObject({ last_minute: expected, tenants_on: expected.tenants_on });
    const history = await ok(admin.get("/admin/v1/history", { resolution: "minute" }));
    expect(history.points.at(-1).tenants_on).toEqual(expected.tenants_on);
    const { text } = await admin.get("/metrics");
    for (const sample of [
      'store_call_seconds_count{store="redis"}',
      'store_call_seconds_count{store="postgres"}',
      'queue_lag_seconds{queue="dead-letters"} 0',
      'queue_wait_seconds_count{queue="events"}',
      "tenants_on_ratio 0.75",
      'version_errors_total{runtime="workers",version="new-id",tag="v2"} 0',
    ])
      expect(text).toContain(`edgefeed_${sample}`);
  });
});

describe("`edgefeed status` names the cause of fallbacks", () => {
  /** Asks for feeds until the tenant's own status has the cause, and returns what the CLI then prints. */
  async function printedFor(tenant, cause) {
    let user = 0;
    await eventually(async () => {
      await tenant.feed(`u${user++}`);
      return ok(admin.get(`${tenant.path}/traffic`));
    }).toMatchObject({
      traffic_state: "falling_back",
      fallbacks: expect.arrayContaining([
        expect.objectContaining({ cause, count: expect.toSatisfy((n) => n >= 5) }),
      ]),
    });
    return cliOutput(service, "status");
  }
  const breakRedis = (fault) => {
    service.stack.gateway.faults.redis = fault;
    onTestFinished(() => void Object.assign(service.stack.gateway.faults, { redis: undefined }));
  };

  it("when signal_timeout_ms is 1, and blames no store", async () => {
    const tenant = await service.tenant({ videos: makeVideos(3), signal_timeout_ms: 1 });
    breakRedis({ delayMs: 5, only: tenant.id });
    const printed = await printedFor(tenant, "signal_timeout");
    expect(printed).toMatch(/^Status +warning.*Redis +up.*Postgres +up/s);
    expect(printed).toMatch(
      new RegExp(`signal_timeout: \\d+ feeds.*\\n.*signal_timeout_ms.*\\n.*${tenant.id} \\(100%\\)`),
    );
    expect(printed).not.toContain("_unavailable");
    expect((await tenant.status()).fallbacks).toMatchObject([{ kind: "feed", cause: "signal_timeout" }]);
    for (const resolution of ["live", "minute", "hour"]) {
      const { points } = await ok(admin.get("/admin/v1/history", { tenant_id: tenant.id, resolution }));
      expect(points.some((point) => point.fallbacks?.signal_timeout > 0)).toBe(true);
    }
  });

  it("when a remote ranker is dead", async () => {
    const tenant = await service.tenant({ videos: makeVideos(3) });
    await ok(
      admin.put(`${tenant.path}/rankers/dead`, { remote: { url: mockRanker(fail).url, timeout_ms: 5_000 } }),
    );
    await tenant.set({ ranker: "dead" });
    expect(await printedFor(tenant, "unavailable")).toMatch(
      new RegExp(
        `Ranker +unavailable: .*built-in ranker\\n.*remote ranker could not be reached.*\\n.*${tenant.id}`,
      ),
    );
    expect((await admin.get("/metrics")).text).toContain(
      `edgefeed_ranker_fallbacks_total{tenant="${tenant.id}",cause="unavailable"}`,
    );
  });

  it("when Redis is down, and then does not know the cache hit rate", async () => {
    const tenant = await service.tenant({ videos: makeVideos(3) });
    breakRedis({ outage: "down" });
    const printed = await printedFor(tenant, "redis_unavailable");
    expect(printed).toMatch(/Redis +DOWN;.*failed calls \d+.*redis_unavailable: \d+ feeds/s);
    expect(printed).toMatch(new RegExp(`\\n${tenant.id} .* unknown .*falling_back`));
  });
});

it("sets two versions of the Worker side by side, and warns when the newer one fails more", async () => {
  const tenant = await service.tenant({ videos: makeVideos(3) });
  const events = [{ user_id: "ann", video_id: "v0", type: "view" }];
  // Only the first isolate, which has the newer version, loses its queue.
  await service.injectFaults({ queue: "down" });
  onTestFinished(() => service.injectFaults({ queue: null }));
  await eventually(async () => {
    for (const client of [0, 1].map((isolate) => service.as(tenant.key, isolate))) {
      const feeds = Array.from({ length: 10 }, () => client.get("/v1/feed/non-personalized"));
      await Promise.all([
        ...feeds,
        client.post("/v1/events", { events }),
        client.post("/v1/events", { events }),
      ]);
    }
    return guard.told("hook", "worker_version");
  }).toHaveLength(1);
  expect(await status()).toMatchObject({
    versions: [
      { id: "old-id", error_percent: 0 },
      { id: "new-id", tag: "v2" },
    ],
    version_comparison: { result: "worse" },
  });
  expect(await cliOutput(service, "status")).toMatch(
    /old-id +v1 +workers.*\nnew-id +v2 +workers.*\nWARNING +version new-id \(v2\) is worse.*requests failed, against 0%.*wrangler rollback old-id/,
  );
});
