import { spawnSync } from "node:child_process";
import { describe, expect, it } from "vitest";
import { cliOutput } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { encounters, eventually, HOUR, useGuard } from "../../support/guard.ts";
import { makeVideos, useService } from "../../support/service.ts";

const service = useService();
const { admin } = service;
useGuard(service);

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
