import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { generateDriftWorld } from "../../../scripts/bench/drift-world.ts";
import { Api } from "../../../scripts/cli/api.ts";
import { trainTenant } from "../../../scripts/cli/commands/train.ts";
import { tenantOf, untilMatches, userIds } from "../../support/tenant.ts";
import { runCli } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { ADMIN_TOKEN, idsOf, makeVideos, useService } from "../../support/service.ts";
import { fail, useMockRankers } from "../../support/mock-ranker.ts";

const service = useService();
const { admin } = service;
const mock = useMockRankers();
const DAY_MS = 86_400_000;
const world = generateDriftWorld(150, 1, Date.now());
const EDITORS_ONLY = { weights: { watch_history: 0, engagement: 0, editorial: 1 } };

async function newTenant(settings) {
  const tenant = await tenantOf(service, { videos: makeVideos(30), ...settings });
  return {
    ...tenant,
    train: () => trainTenant(new Api(service.stack.url, ADMIN_TOKEN), tenant.id),
    load: (events) =>
      tenant.importEvents(
        events.map(({ user_hash, at, ...event }) => ({
          ...event,
          user_id: user_hash,
          occurred_at: new Date(at),
        })),
      ),
    act: (verb, body) => admin.post(`${tenant.path}/versions/${verb}`, body),
    policy: (patch) => ok(admin.patch(`${tenant.path}/ranker-policy`, patch)),
    lineage: async () => (await tenant.feed("u1")).metadata.versions,
    like: (video_id, user_id = "ann") => tenant.importEvents([{ user_id, video_id, type: "like" }]),
  };
}

async function trainedTenant() {
  const tenant = await newTenant({ videos: world.videos, ranking: { max_per_category: 0 } });
  await tenant.load(world.past);
  await tenant.train();
  return tenant;
}

describe("the registry", () => {
  test("keeps each change of a ranker as a version, and rolls back through all that were served", async () => {
    const tenant = await newTenant();
    const put = (name, category) => tenant.putRanker(name, { ranking: { excluded_categories: [category] } });
    expect(
      [await put("a", "news"), await put("a", "news"), await put("b", "sport")].map((each) => each.version),
    ).toEqual([1, 1, 2]);
    await tenant.set({ ranker: "a" });
    await put("a", "food");
    await ok(tenant.act("promote", { version: "b" }));
    expect(
      (await tenant.read("/versions")).versions.map(({ version, name, ranking }) => [
        version,
        name,
        ...ranking.excluded_categories,
      ]),
    ).toEqual([
      [3, "a", "food"],
      [2, "b", "sport"],
      [1, "a", "news"],
    ]);
    const steps = [];
    do steps.push((await tenant.lineage()).ranker_version);
    while ((await tenant.act("rollback")).status === 200);
    expect(steps).toEqual([2, 3, 1, undefined]);
    expect((await tenant.act("promote", { version: 9 })).status).toBe(404);
    expect((await admin.put(`${tenant.path}/rankers/a`, {}, { headers: { "if-match": '"1"' } })).status).toBe(
      412,
    );
    expect((await admin.delete(`${tenant.path}/rankers/b`)).status).toBe(204);
  });

  test("keeps old models past pruning, to roll back to, pin, or fix a ranker to", async () => {
    const tenant = await newTenant();
    const ids = [];
    for (let round = 0; round < 6; round++) {
      await tenant.like(`v${round}`);
      expect((await tenant.train()).version).toBe(round + 1);
      ids.push((await tenant.lineage()).model);
    }
    expect((await tenant.read("/versions")).versions[0]).toMatchObject({
      name: null,
      training: { events: 6, window: { to: expect.any(String) }, settings: { ridge: expect.any(Number) } },
      offline: { ndcg_at_10: expect.any(Number) },
    });
    expect((await tenant.act("rollback", { part: "model" })).body).toMatchObject({
      served: { model: 5 },
      pinned: true,
    });
    await tenant.like("v9");
    expect(await tenant.train()).toMatchObject({ state: "kept", version: 7 });
    expect((await tenant.lineage()).model).toBe(ids[4]);

    await tenant.putRanker("first", { model: 1 });
    await tenant.set({ ranker: "first" });
    await untilMatches(tenant.lineage, { model: ids[0], ranker: "first" });
    expect((await admin.put(`${tenant.path}/rankers/bad`, { model: 8 })).body.error.message).toMatch(
      /^model: /,
    );
  });

  test("serves a model that is rolled back to right after it was replaced", async () => {
    const tenant = await newTenant();
    const ids = [];
    for (const video of ["v0", "v1"]) {
      await tenant.like(video);
      await tenant.train();
      ids.push((await tenant.lineage()).model);
    }
    for (const version of [1, 2, 1, 2]) {
      await ok(tenant.act("promote", { version }));
      await ok(tenant.api.post("/v1/settle"));
      expect((await tenant.lineage()).model).toBe(ids[version - 1]);
    }
  });

  test("compares versions on events that their models never saw, and gates promotion on the score", async () => {
    const tenant = await trainedTenant();
    await tenant.putRanker("blind", { ranking: EDITORS_ONLY });
    await tenant.putRanker("usual", {});
    await tenant.putRanker("broken", { remote: { url: mock(fail).url } });
    expect((await tenant.act("compare", { versions: [1] })).body.scores[0].unseen).toBe(false);
    await tenant.load(world.steady);
    const [model, blind] = (await ok(tenant.act("compare", { versions: [1, "blind"] }))).scores;
    expect(model).toMatchObject({ unseen: true, cases: blind.cases });
    expect(model.ndcg_at_10).toBeGreaterThan(2 * blind.ndcg_at_10);

    await tenant.policy({ min_ndcg_at_10: (model.ndcg_at_10 + blind.ndcg_at_10) / 2 });
    const refusal = async (version) => (await tenant.act("promote", { version })).body.error?.message;
    expect(await refusal("blind")).toMatch(/^min_ndcg_at_10: version 2 has an NDCG@10 of 0\.\d+, and needs/);
    expect(await refusal("broken")).toMatch(/the ranker answered 0 of \d+ cases/);
    expect(await refusal("usual")).toBeUndefined();
    expect((await tenant.lineage()).ranker).toBe("usual");

    await tenant.policy({ min_ndcg_at_10: 1 });
    expect((await tenant.train()).state).toBe("kept");
  });

  test("can be worked from the command line", async () => {
    const tenant = await newTenant();
    await tenant.like("v0");
    await tenant.train();
    const file = join(await scratchFolder(), "ranker.yaml");
    await writeFile(file, `remote:\n  url: ${mock().url}\n  daily_budget: 5\n`);
    const cli = async (...args) => (await runCli(service, ...args, "--tenant", tenant.id)).stdout;
    expect(await cli("rankers", "apply", "mine", file)).toMatch(/mine +2 /);
    expect(await cli("rankers", "promote", "mine")).toBe("Serving ranker version 2, with model version 1.\n");
    const printed = await Promise.all([
      cli("rankers", "versions"),
      cli("rankers", "compare", "1", "mine"),
      cli("rankers", "pin", "1"),
      cli("rankers", "policy", "--replay-rate", "0.25"),
      cli("rankers", "report"),
      cli("drift", "--now"),
    ]);
    const wanted = [
      /2 +ranker mine +served/,
      /1 +model +0\.000/,
      /pinned/,
      /0\.25/,
      /mine has cost 0 of 5/,
      /too_little_data/,
    ];
    expect(printed).toEqual(wanted.map((pattern) => expect.stringMatching(pattern)));
  });
});

describe("drift", () => {
  const alertOf = async (tenant) =>
    (await ok(admin.get("/admin/v1/alerts", { tenant_id: tenant.id }))).alerts.find(
      (alert) => alert.rule === "drift",
    );

  test("is not found in steady data", async () => {
    const tenant = await trainedTenant();
    expect((await ok(admin.post(`${tenant.path}/drift`))).status).toBe("too_little_data");
    await tenant.load(world.steady);
    expect(await ok(admin.post(`${tenant.path}/drift`))).toMatchObject({
      status: "steady",
      users: 150,
      hit_rate: { drifted: false },
    });
    expect(await alertOf(tenant)).toBeUndefined();
  });

  test("is found by the daily check after a shift in taste, which alerts and retrains", async () => {
    const tenant = await trainedTenant();
    await tenant.load(world.shifted(1));
    await service.stack.tick();
    expect((await tenant.read("/drift")).reports).toEqual([]);
    const tomorrow = Date.now() + DAY_MS;
    await untilMatches(() => service.stack.tick(tomorrow).then(() => tenant.read("/drift")), {
      reports: [{ status: "drifted", model: 1, hit_rate: { drifted: true } }],
    });
    expect(await alertOf(tenant)).toMatchObject({
      severity: "warning",
      resolved_at: null,
      summary: expect.stringContaining("hit rate fell"),
    });
  });

  test("in the mix of events or categories is retrained for at once, and its alert ends with it", async () => {
    const tenant = await trainedTenant();
    const some = world.videos.filter((video) => video.category === "category-0");
    await tenant.load(
      world.steady.map((event, n) => ({ ...event, type: "click", video_id: some[n % some.length].video_id })),
    );
    const { mixes } = await ok(admin.post(`${tenant.path}/drift`));
    expect(mixes).toMatchObject({ events: { drifted: true }, categories: { drifted: true } });
    await untilMatches(() => tenant.read("/training"), {
      training: { run: 2, urgent: false, report: { events: 3_000 } },
    });

    await ok(tenant.act("promote", { version: 1 }));
    await service.sql("delete from events where tenant_id = $1 and type = 'click'", tenant.id);
    await tenant.load(world.steady);
    await ok(admin.post(`${tenant.path}/drift`));
    expect(await alertOf(tenant)).toMatchObject({ state: "resolved" });
  });
});

describe("a replay", () => {
  const replayOf = ({ metadata }) => admin.get(`/admin/v1/replays/${metadata.request_id}`);
  const stored = (page) => untilMatches(() => replayOf(page), { status: 200 });
  const snapshots = async (tenant) =>
    (await service.sql("select id from snapshots where tenant_id = $1", tenant.id)).map((row) => row.id);

  test("gives the identical list after the model, history, catalogue and settings have changed", async () => {
    const tenant = await trainedTenant();
    await tenant.policy({ replay_sample_rate: 1 });
    await tenant.set({ ranking: { exploration: 0.3 }, blocklist: ["blocked"] });
    const first = await tenant.feed("u3", { interests: "tag-1", exclude: "v3" });
    const pages = [
      first,
      await tenant.feed("u3", { cursor: first.pagination.next_cursor }),
      await tenant.feed("blocked"),
    ];
    const endpoint = mock();
    await tenant.putRanker("outside", { remote: { url: endpoint.url, timeout_ms: 10_000 } });
    await tenant.set({ ranker: "outside" });
    pages.push(await tenant.feed("u3"));
    for (const page of pages) await stored(page);

    await tenant.set({ ranker: null, ranking: { max_per_category: 1 } });
    await ok(tenant.api.delete(`/v1/videos/${first.feed[0].video_id}`));
    for (let round = 1; round <= 5; round++) {
      await tenant.like(first.feed[round].video_id, "u3");
      await tenant.putVideos([{ video_id: `new-${round}`, title: "New" }]);
    }
    await tenant.load(world.shifted(1));
    await tenant.train();
    const now = await tenant.feed("u3");
    for (const part of ["catalogue", "activity", "model"])
      expect(now.metadata.versions[part]).not.toBe(first.metadata.versions[part]);

    for (const page of pages) {
      const { identical, feed, versions } = await ok(replayOf(page));
      expect({ identical, versions }).toEqual({ identical: true, versions: page.metadata.versions });
      expect(feed).toEqual(
        page.feed.map(({ video_id, title, score, ranking_reason }) => ({
          video_id,
          title,
          score,
          ranking_reason,
        })),
      );
    }
    expect(endpoint.calls).toHaveLength(1);
    expect(await runCli(service, "replay", first.metadata.request_id)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("identical"),
    });
  });

  test("says so when a snapshot of it is gone", async () => {
    const tenant = await newTenant();
    await tenant.policy({ replay_sample_rate: 1 });
    const page = await tenant.feed("ann");
    await stored(page);
    await service.sql("delete from snapshots where tenant_id = $1 and kind = 'catalogue'", tenant.id);
    const { status, body } = await replayOf(page);
    expect([status, body.error.message]).toEqual([
      410,
      "request_id: its catalogue snapshot is no longer kept",
    ]);
  });

  test("is kept only when asked for, and ends with erasure and retention, as do its snapshots", async () => {
    const tenant = await newTenant({ retention_days: 1 });
    const unsampled = await tenant.feed("ann");
    await tenant.policy({ replay_sample_rate: 1 });
    const [ann, bob] = [await tenant.feed("ann"), await tenant.feed("bob")];
    await Promise.all([stored(ann), stored(bob)]);
    expect((await ok(tenant.api.get("/v1/users/ann"))).feed_samples).toHaveLength(1);
    await ok(tenant.api.delete("/v1/users/ann"));
    expect((await Promise.all([unsampled, ann, bob].map(replayOf))).map((each) => each.status)).toEqual([
      404, 404, 200,
    ]);

    await service.sql(
      "update feed_samples set served_at = served_at - interval '2 days' where tenant_id = $1",
      tenant.id,
    );
    await untilMatches(() => service.stack.tick().then(() => replayOf(bob)), { status: 404 });
    for (let round = 0; round < 4; round++)
      await tenant.putVideos([{ video_id: `new-${round}`, title: "New" }]);
    expect(await snapshots(tenant)).not.toContain(bob.metadata.versions.catalogue);
  });
});

test("`export feeds` writes each user's own top videos once, and keeps to the flags", async () => {
  const tenant = await newTenant({
    videos: makeVideos(30, (n) => ({ title: `=Video ${n}` })),
    blocklist: ["user-1"],
    ranking: { exploration: 0 },
  });
  await tenant.like("v0", "user-0");
  const folder = await scratchFolder();
  await writeFile(join(folder, "users"), `\ufeffuser_id\r\n${[...userIds(105), "", "user-0"].join("\r\n")}`);
  const run = async (name) => {
    const file = join(folder, name);
    const { stderr } = await runCli(
      service,
      "export",
      "feeds",
      file,
      "--users",
      join(folder, "users"),
      "--tenant",
      tenant.id,
      "--limit",
      "3",
    );
    expect(stderr).toBe("");
    return (await readFile(file, "utf8")).trim().split(/\r?\n/);
  };
  const feeds = (await run("feeds.jsonl")).map((line) => JSON.parse(line));
  expect(feeds.map((each) => each.user_id)).toEqual(userIds(105));
  expect(idsOf(feeds[0])).toEqual(idsOf(await tenant.feed("user-0", { limit: 3 })));
  expect(idsOf(feeds[0])).not.toContain("v0");
  expect(feeds.filter((each) => !each.personalized).map((each) => each.user_id)).toEqual(["user-1"]);
  const csv = await run("feeds.csv");
  expect(csv).toHaveLength(1 + 3 * 105);
  expect(csv[4]).toMatch(/^user-1,false,1,v0,"'=Video 0"/);
});
