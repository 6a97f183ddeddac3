import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { generateWorld } from "../../../scripts/bench/ranking-world.ts";
import { Api } from "../../../scripts/cli/api.ts";
import { trainTenant } from "../../../scripts/cli/commands/train.ts";
import { decodeModel } from "../../../worker/recommender/ranking/model.ts";
import { ok } from "../../support/client.ts";
import { ADMIN_TOKEN, idsOf, makeVideos, useService } from "../../support/service.ts";
import { feedOf, NOW } from "./helpers.ts";

const service = useService();
const PLAIN = { max_per_category: 0, exploration: 0 };
const api = () => new Api(service.stack.url, ADMIN_TOKEN);
const circlesOf = (page) => idsOf(page).map((id) => Number(id.slice(1)) % 5);

describe("a tenant with a log", () => {
  const endsAt = Date.now();
  const world = generateWorld({ videos: 200, users: 270, eventsPerUser: 20, endsAt });
  let tenant = null;

  beforeAll(async () => {
    tenant = await service.tenant({ videos: world.videos, ranking: PLAIN });
    await tenant.importEvents(
      world.events.map(({ user_hash, at, ...event }) => ({
        ...event,
        user_id: user_hash,
        occurred_at: new Date(at),
      })),
    );
  });

  test("is trained by the schedule, with no operator", async () => {
    await service.stack.tick();
    const training = async () => (await ok(service.admin.get(`${tenant.path}/training`))).training;
    await expect
      .poll(training, { timeout: 30_000 })
      .toMatchObject({ state: "promoted", urgent: false, report: { events: 5_400 } });
    const page = await tenant.feed("u3", { limit: 5 });
    expect(circlesOf(page)).toEqual([3, 3, 3, 3, 3]);
    expect(page.feed[0].ranking_reason).toMatch(/^because you watched Generated video \d+$/);
  });

  test("is served the scores that the same model gives offline", async () => {
    await trainTenant(api(), tenant.id);
    const model = decodeModel(
      await (await api().send("GET", `${tenant.path}/training/snapshots/model`)).bytes(),
    );
    const history = world.events.filter((event) => event.user_hash === "u7");
    const crowd = world.events.map((event) => ({ ...event, at: event.at - endsAt + NOW }));
    const offline = feedOf(world.videos, { model, history, crowd, query: { limit: 200 } });
    const { feed } = await tenant.feed("u7");
    expect(feed).toHaveLength(20);
    // Counts fade a little while the test runs.
    for (const { video_id, score } of feed)
      expect(score).toBeCloseTo(offline.items[offline.ids.indexOf(video_id)].score, 1);
  });

  test("has similar videos by who watches them, and by content for one that nobody has", async () => {
    await trainTenant(api(), tenant.id);
    const similar = (id, query) => ok(tenant.api.get(`/v1/videos/${id}/similar`, { limit: 5, ...query }));
    const first = await similar("v2");
    expect(circlesOf(first)).toEqual([2, 2, 2, 2, 2]);
    expect(first.feed[0].ranking_reason).toBe("watched by viewers of Generated video 2");
    const second = await similar("v2", { cursor: first.pagination.next_cursor });
    expect(new Set(["v2", ...idsOf(first), ...idsOf(second)]).size).toBe(11);

    await tenant.putVideos([{ ...world.videos[150], video_id: "twin", title: "Twin" }]);
    expect((await similar("twin")).feed[0]).toMatchObject({
      video_id: "v150",
      ranking_reason: "similar to Twin",
    });
    expect((await tenant.api.get("/v1/videos/nowhere/similar")).status).toBe(404);
  });

  test("can be trained by the CLI on its own machine", async () => {
    const env = { ...process.env, EDGEFEED_URL: service.stack.url, EDGEFEED_TOKEN: ADMIN_TOKEN };
    const words = ["scripts/cli/main.ts", "train", "--tenant", tenant.id, "--local", "--json"];
    const { stdout } = await promisify(execFile)(process.execPath, words, { env });
    expect(JSON.parse(stdout)).toMatchObject({
      state: "promoted",
      local: true,
      report: { events: 5_400, users: 270 },
    });
    expect(circlesOf(await tenant.feed("u4", { limit: 3 }))).toEqual([4, 4, 4]);
  });

  test("keeps its model when an upload is not one", async () => {
    const route = `${tenant.path}/training`;
    const before = await ok(service.admin.get(route));
    const { status, body } = await service.admin.put(route, { model: "AAAA", report: {} });
    expect([status, body.error.message]).toEqual([400, expect.stringContaining("model")]);
    expect(await ok(service.admin.get(route))).toEqual(before);
  });
});

test.each([
  ["no videos", 0, []],
  ["no events", 3, []],
  ["one video and one user", 1, [{ user_id: "u", video_id: "v0", type: "like" }]],
])("a tenant with %s trains and serves", async (_, count, events) => {
  const tenant = await service.tenant({ videos: makeVideos(count) });
  await tenant.importEvents(events);
  for (const local of [false, true]) {
    expect((await trainTenant(api(), tenant.id, local)).state).toBe("promoted");
    expect(await tenant.feed("u")).toMatchObject({ personalized: true, feed: { length: count } });
  }
});

test("interests lead a new user's feed, within the default cap, across pages", async () => {
  const tenant = await service.tenant({ videos: makeVideos(100) });
  const first = await tenant.feed("new", { interests: "food", limit: 6, seed: 1 });
  const second = await tenant.feed("new", {
    interests: "food",
    limit: 4,
    seed: 1,
    cursor: first.pagination.next_cursor,
  });
  expect(
    first.feed.slice(0, 4).filter((video) => video.ranking_reason === "matches your interest in food"),
  ).toHaveLength(3);
  expect([...first.feed, ...second.feed].filter((video) => video.category === "food")).toHaveLength(3);
});

test("an editor's pins, boosts and creator cap take effect", async () => {
  const videos = makeVideos(60, (n) => ({
    creator_id: `c${Math.floor(n / 3)}`,
    editorial_boost: n === 40 ? 2 : 1,
  }));
  const tenant = await service.tenant({ videos, ranking: PLAIN });
  const pins = [
    { video_id: "v50", position: 2 },
    { video_id: "v55", ends_at: "2020-01-01T00:00:00Z" },
  ];
  await tenant.set({ ranking: { pins, max_per_creator: 1 } });
  await expect
    .poll(async () => idsOf(await tenant.feed("u", { limit: 5 })), { timeout: 5_000 })
    .toEqual(["v40", "v50", "v0", "v3", "v6"]);
});

test("exploration reaches a new video that scores would bury, the same way for the same seed", async () => {
  const tenant = await service.tenant({ videos: makeVideos(12), ranking: { ...PLAIN, exploration: 0.2 } });
  await tenant.importEvents(
    Array.from({ length: 720 }, (_, n) => ({
      user_id: `u${Math.floor(n / 12)}`,
      video_id: `v${n % 12}`,
      type: "complete",
    })),
  );
  await tenant.putVideos([{ video_id: "fresh", title: "Fresh" }]);
  const feed = async (seed) => (await tenant.feed("new", { limit: 5, seed })).feed;
  expect(await feed(3)).toContainEqual(
    expect.objectContaining({ video_id: "fresh", ranking_reason: "something new to discover" }),
  );
  expect(await feed(3)).toEqual(await feed(3));
});
