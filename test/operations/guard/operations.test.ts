import { execFile, spawnSync } from "node:child_process";
import { promisify } from "node:util";
import { Webhook } from "standardwebhooks";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { saveDeadLetter } from "../../../db/platform/dead-letters.ts";
import { Receiver } from "../../../scripts/drills/receiver.ts";
import { ok } from "../../support/client.ts";
import { ADMIN_TOKEN, makeVideos, useService } from "../../support/service.ts";

const service = useService();
const { admin } = service;
const receiver = new Receiver();
const SECRET = `whsec_${btoa("the signing secret of a test")}`;
const HOUR = 3_600_000;
let origin = "";

const eventually = (read) => expect.poll(read, { timeout: 20_000, interval: 100 });
const policy = (patch) => ok(admin.patch("/admin/v1/guard", patch));
const alerts = async (query) => (await ok(admin.get("/admin/v1/alerts", query))).alerts;
const channel = (name, type, more) =>
  ok(admin.put(`/admin/v1/channels/${name}`, { type, url: `${origin}/${name}`, secret: SECRET, ...more }));
const told = (name, rule) =>
  receiver
    .at(`/${name}`)
    .map(({ body }) => JSON.parse(body))
    .filter(({ data }) => data.rule === rule)
    .map(({ type }) => type);
const stateOf = async (tenant) => {
  const { guard_state, effective_rollout_percentage, rollout_percentage } = await ok(admin.get(tenant.path));
  return [guard_state, effective_rollout_percentage, rollout_percentage];
};
const cli = (...args) =>
  promisify(execFile)(process.execPath, ["scripts/cli/main.ts", ...args], {
    env: { ...process.env, EDGEFEED_URL: service.stack.url, EDGEFEED_TOKEN: ADMIN_TOKEN },
  }).then(({ stdout }) => stdout);

/** Opens the `queue_lag` warning, and returns what ends it. */
async function deadLetter() {
  await saveDeadLetter(service.stack.postgres, { id: "lost", tenant_id: null, body: "", cause: "a test" });
  await eventually(() => alerts({ rule: "queue_lag", state: "open" })).toHaveLength(1);
  return async () => {
    await ok(admin.delete("/admin/v1/dead-letters/lost"));
    await eventually(() => alerts({ rule: "queue_lag", state: "open" })).toEqual([]);
  };
}

/** `users` viewers, `from`, `from + 1`, …, are each shown one video, and a share of them finish it. */
const encounters = (from, users, finishing, more = {}) =>
  Array.from({ length: users }, (_, n) => ({
    user_id: `u${from + n}`,
    video_id: "v0",
    type: n < users * finishing ? "complete" : "impression",
    ...more,
  }));

beforeAll(async () => {
  origin = await receiver.listen();
  await policy({ window_seconds: 0.2, min_samples: 3, rules: { engagement_kill: { every_windows: 1 } } });
  await channel("hook", "webhook");
});
afterAll(() => receiver.close());

describe("the policy", () => {
  it("takes a merge patch, restores a default for null, and names what is wrong", async () => {
    expect((await policy({ rules: { redis: { memory_percent: 95 } } })).rules.redis).toEqual({
      enabled: true,
      for_seconds: 60,
      memory_percent: 95,
    });
    expect((await policy({ rules: { redis: null } })).rules.redis.memory_percent).toBe(90);
    const refused = await admin.patch("/admin/v1/guard", { window_seconds: 0, rules: { latency_kil: {} } });
    expect(refused.body.error.message).toMatch(/window_seconds: .*rules\.latency_kil: unknown/);
    expect((await admin.patch("/admin/v1/guard", {}, { headers: { "if-match": '"0"' } })).status).toBe(412);
    await eventually(() => alerts({ rule: "config_change", limit: 1 })).toMatchObject([
      { summary: expect.stringContaining("guard.policy"), notification: "console_only" },
    ]);
  });
});

describe("an action", () => {
  it("halves again and again beside a hung receiver, and outlasts a restart until it is reset", async () => {
    const tenant = await service.tenant({ videos: makeVideos(5), rollout_percentage: 80, allowlist: ["u"] });
    await channel("dead", "webhook");
    receiver.answers.set("/dead", Array(9).fill("hang"));
    await policy({ rules: { latency_mitigate: { p95_ms: 0, for_seconds: 1 } } });
    await eventually(() => tenant.feed("u").then(() => stateOf(tenant))).toEqual([
      "mitigated",
      expect.toBeOneOf([20, 10, 5]),
      80,
    ]);
    await policy({ rules: { latency_mitigate: null } });
    await eventually(() => told("hook", "latency_mitigate")).toEqual(["alert.triggered"]);

    const latched = await stateOf(tenant);
    await service.restart();
    receiver.answers.delete("/dead");
    expect(await stateOf(tenant)).toEqual(latched);
    expect(await alerts({ tenant_id: tenant.id, rule: "latency_mitigate" })).toMatchObject([
      { state: "open" },
    ]);
    expect(await cli("guard", "reset", tenant.id)).toContain("80%");
    await eventually(() => told("hook", "latency_mitigate")).toEqual(["alert.triggered", "alert.resolved"]);
    await channel("dead", "webhook");
    await eventually(() => told("dead", "latency_mitigate").at(-1)).toBe("alert.resolved");
    await ok(admin.delete("/admin/v1/channels/dead"));
  });

  it("kills a tenant whose personalized viewers engage far less, and not again on the same evidence", async () => {
    const [poor, fine] = [
      await service.tenant({ rollout_percentage: 0 }),
      await service.tenant({ rollout_percentage: 0 }),
    ];
    for (const [tenant, finishing] of [
      [fine, 0.5],
      [poor, 0.1],
    ]) {
      await tenant.send(encounters(0, 300, 0.6));
      await tenant.set({ rollout_percentage: 100 });
      await tenant.send(encounters(300, 300, finishing));
    }
    await eventually(() => stateOf(poor)).toEqual(["killed", 0, 100]);
    await eventually(async () => (await poor.feed("u")).decision.code).toBe("guard_kill");
    expect((await alerts({ rule: "engagement_kill" }))[0].evidence).toMatchObject({
      drop_percent: 83.33,
      reference: "editorial",
    });
    await ok(admin.post(`${poor.path}/guard/reset`));
    await poor.send(encounters(600, 1, 1));

    // The rule reaches this tenant, which has only its own past to go by, after the other two.
    const alone = await service.tenant();
    await alone.send(
      encounters(0, 300, 0.6, { occurred_at: new Date(Date.now() - 48 * HOUR).toISOString() }),
    );
    await alone.send(encounters(0, 300, 0.1));
    await eventually(() => stateOf(alone)).toEqual(["killed", 0, 100]);
    expect([(await stateOf(poor))[0], (await stateOf(fine))[0]]).toEqual(["ok", "ok"]);
    await ok(admin.post(`${alone.path}/guard/reset`));
  });

  it("kills a tenant whose viewers get 5xx", async () => {
    const tenant = await service.tenant();
    await policy({ rules: { errors_kill: { for_seconds: 1 } } });
    await service.injectFaults({ queue: "down" });
    await eventually(() =>
      tenant.api.post("/v1/events", { events: encounters(0, 1, 1) }).then(() => stateOf(tenant)),
    ).toEqual(["killed", 0, 100]);
    await service.injectFaults({ queue: null });
    await policy({ rules: { errors_kill: null } });
    expect((await alerts({ rule: "errors_kill" }))[0].summary).toContain("POST /v1/events");
    await ok(admin.post(`${tenant.path}/guard/reset`));
  });
});

describe("an alert", () => {
  it("is resolved when its tenant is deleted", async () => {
    const tenant = await service.tenant({ videos: makeVideos(5) });
    await policy({ rules: { latency_kill: { p95_ms: 0, for_seconds: 1 } } });
    await eventually(() => tenant.feed("u").then(() => told("hook", "latency_kill"))).not.toEqual([]);
    await policy({ rules: { latency_kill: null } });
    await ok(admin.delete(tenant.path));
    await eventually(() => told("hook", "latency_kill")).toEqual(["alert.triggered", "alert.resolved"]);
  });

  it("is sent once, signed, and retried or dropped by each receiver's rules", async () => {
    const names = { busy: "slack", refusing: "pagerduty", moved: "webhook", gone: "webhook" };
    for (const [name, type] of Object.entries(names)) await channel(name, type);
    await channel("pages", "pagerduty", { min_severity: "critical" });
    receiver.answers.set("/busy", [{ status: 429, headers: { "retry-after": "2" } }]);
    receiver.answers.set("/refusing", [{ status: 400 }]);
    receiver.answers.set("/moved", [{ status: 307, headers: { location: `${origin}/elsewhere` } }]);
    receiver.answers.set("/gone", [{ status: 410 }]);
    await (await deadLetter())();

    const outcomes = async () =>
      (await alerts({ rule: "queue_lag" }))[0].deliveries
        .map((each) => `${each.channel} ${each.event} ${each.state} ${each.attempts}`)
        .sort();
    await eventually(outcomes).toEqual([
      "busy resolved delivered 1",
      "busy triggered delivered 2",
      "gone triggered failed 1",
      "hook resolved delivered 1",
      "hook triggered delivered 1",
      "moved resolved delivered 1",
      "moved triggered delivered 2",
      "refusing triggered failed 1",
    ]);
    const [refused, retried] = receiver.at("/busy");
    expect(retried.at - refused.at).toBeGreaterThanOrEqual(2_000);
    const [first, second] = receiver.at("/moved");
    expect(second.headers["webhook-id"]).toBe(first.headers["webhook-id"]);
    expect(new Webhook(SECRET).verify(second.body, second.headers).data.evidence.dead_letters).toBe(1);
    expect(receiver.at("/elsewhere")).toEqual([]);
    expect((await ok(admin.get("/admin/v1/channels/gone"))).disabled).toBe(true);
    for (const name of [...Object.keys(names), "pages"]) await ok(admin.delete(`/admin/v1/channels/${name}`));
  });

  it("waits out a silence, and is sent if its incident outlasts it", async () => {
    const { id } = JSON.parse(
      await cli("alerts", "silence", "--rule", "queue_lag", "--reason", "known", "--json"),
    );
    const mend = await deadLetter();
    expect(await alerts({ rule: "queue_lag", state: "open" })).toMatchObject([
      { notification: "silenced", deliveries: [] },
    ]);
    await ok(admin.delete(`/admin/v1/silences/${id}`));
    await eventually(async () => (await alerts({ rule: "queue_lag" }))[0].deliveries).toMatchObject([
      { state: "delivered" },
    ]);
    await mend();
  });

  it("tells only channels at info of an operator's kill, with the reason as text", async () => {
    await channel("chat", "slack", { min_severity: "info" });
    await ok(admin.put("/admin/v1/kill-switch", { killed: true, reason: "<!here>" }));
    await eventually(() => receiver.at("/chat").map(({ body }) => JSON.parse(body).text)).toEqual([
      expect.stringContaining("&lt;!here&gt;"),
    ]);
    await ok(admin.put("/admin/v1/kill-switch", { killed: false, reason: "over" }));
    expect(told("hook", "kill_switch")).toEqual([]);
  });
});

describe("a channel", () => {
  it("has a test that says how it went", async () => {
    await channel("tried", "pagerduty");
    expect(await cli("channels", "test", "tried")).toContain("delivered");
    await eventually(() => receiver.at("/tried").map(({ body }) => JSON.parse(body).event_action)).toEqual([
      "trigger",
      "resolve",
    ]);
    receiver.answers.set("/tried", [{ status: 400 }]);
    expect(await ok(admin.post("/admin/v1/channels/tried/test"))).toEqual({
      delivered: false,
      error: "HTTP 400",
    });
  });

  it("never shows its secret or its address, and does not take the secret to a new one", async () => {
    const put = await channel("private", "pagerduty", { url: `${origin}/token-in-the-path` });
    expect(
      await ok(admin.put("/admin/v1/channels/private", { type: "pagerduty", min_severity: "critical" })),
    ).toMatchObject({ has_secret: true });
    const reads = await Promise.all(
      ["channels", "channels/private", "audit", "alerts", "status"].map((path) =>
        ok(admin.get(`/admin/v1/${path}`)),
      ),
    );
    expect(JSON.stringify([put, reads, service.logs])).not.toMatch(
      new RegExp(`token-in-the-path|${SECRET.slice(6, 20)}`),
    );
    expect(
      (await admin.put("/admin/v1/channels/private", { type: "pagerduty", url: `${origin}/other` })).body
        .error.message,
    ).toMatch(/^secret:/);
    await ok(admin.delete("/admin/v1/channels/private"));
  });

  it("refuses an address or a secret that cannot work", async () => {
    const refusal = async (body) =>
      (await admin.put("/admin/v1/channels/bad", { type: "webhook", ...body })).body.error.message;
    expect(await refusal({})).toBe("url: is required");
    expect(await refusal({ url: origin.replace("http", "ftp") })).toMatch(/^url: must use HTTPS/);
    expect(await refusal({ url: origin.replace("//", "//me:word@") })).toMatch(/^url: must not hold/);
    expect(await refusal({ url: origin, secret: "whsec_!" })).toMatch(/^secret:/);
  });
});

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
    expect(await cli("status")).toMatch(new RegExp(`Redis +up[^]*${tenant.id} +ok +100% of 100%`));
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
    expect(await cli("metrics", shop.id)).toMatch(/coverage +0.4 +0.2/);
  });
});
