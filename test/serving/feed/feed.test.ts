import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, describe, expect, test } from "vitest";
import { FeedResponse } from "../../../worker/serving/feed/schemas.ts";
import { ok } from "../../support/client.ts";
import { seenBefore } from "../../support/schedule.ts";
import { idsOf, makeVideos, useService } from "../../support/service.ts";

const service = useService();
const PLAIN = { max_per_category: 0, exploration: 0 };
const event = (user_id, video_id, type = "complete") => ({ user_id, video_id, type });
const inHours = (hours) => new Date(Date.now() + hours * 3_600_000).toISOString();

/** Every id of a cursor chain; `between` runs after each page. */
async function chain(fetchPage, between = async () => {}) {
  const ids = [];
  for (let cursor = "", page = 0; page === 0 || cursor; page++) {
    const { feed, pagination } = await fetchPage(cursor);
    ids.push(...idsOf({ feed }));
    expect(pagination.has_more).toBe(pagination.next_cursor !== null);
    cursor = pagination.next_cursor;
    await between(page);
  }
  return ids;
}

afterEach(() => {
  service.stack.gateway.faults.redis = undefined;
  service.stack.gateway.faults.postgres = undefined;
});

describe("the editorial feed", () => {
  test("is ordered by boost, then age, then id, and carries every public field", async () => {
    const at = (day) => `2026-03-0${day}T00:00:00.000Z`;
    const full = {
      video_id: "boosted",
      title: 'A "title" with\nlines, <b>markup</b> and 😀',
      url: "https://example.com/v.mp4",
      thumbnail_url: "https://example.com/v.jpg",
      category: "news",
      tags: ["a,b", "{c}"],
      creator_id: "007",
      duration_seconds: 12.5,
      editorial_boost: 2,
      maturity: "teen",
      countries: [],
      created_at: at(1),
      publish_at: at(2),
      expires_at: "2999-01-01T00:00:00.000Z",
      metadata: { nested: [1, { text: "a\nb" }] },
    };
    const plain = (video_id, day) => ({ video_id, title: video_id, created_at: at(day) });
    const tenant = await service.tenant({
      videos: [plain("b", 2), plain("old", 1), full, plain("a", 2), plain("new", 3)],
    });
    const page = await tenant.editorial();
    expect(idsOf(page)).toEqual(["boosted", "new", "a", "b", "old"]);
    expect(page.feed[0]).toMatchObject(full);
    expect(FeedResponse.parse(page)).toMatchObject({ personalized: false, user_id: null });
  });

  test("is empty, and no error, for a tenant with no videos", async () => {
    const tenant = await service.tenant();
    for (const page of [await tenant.editorial(), await tenant.feed("ann")]) {
      expect(page).toMatchObject({ feed: [], pagination: { has_more: false, next_cursor: null } });
    }
  });

  test("has an ETag that holds until its videos change; a personalized feed may not be kept at all", async () => {
    const tenant = await service.tenant({ videos: makeVideos(5), blocklist: ["bob"] });
    for (const [path, query] of [["/v1/feed/non-personalized"], ["/v1/feed", { user_id: "bob" }]]) {
      const first = await tenant.api.get(path, query);
      const again = () =>
        tenant.api.get(path, query, { headers: { "if-none-match": first.headers.get("etag") } });
      expect(first.headers.get("cache-control")).toBe("private, no-cache");
      expect(await again()).toMatchObject({ status: 304, text: "" });
      await ok(tenant.api.delete(`/v1/videos/${first.body.feed[0].video_id}`));
      await expect.poll(async () => (await again()).status).toBe(200);
    }
    const personal = await tenant.api.get(
      "/v1/feed",
      { user_id: "ann" },
      { headers: { "if-none-match": "*" } },
    );
    expect(personal.body.personalized).toBe(true);
    expect([personal.headers.get("cache-control"), personal.headers.get("etag")]).toEqual(["no-store", null]);
  });
});

describe("a personalized feed", () => {
  test("gives a user with no history the popular videos", async () => {
    const tenant = await service.tenant({ videos: makeVideos(40), ranking: PLAIN });
    await tenant.importEvents(
      Array.from({ length: 30 }, (_, n) => event(`fan-${n}`, n < 20 ? "v33" : "v27")),
    );
    const page = FeedResponse.parse(await tenant.feed("newcomer"));
    expect(page).toMatchObject({ personalized: true, metadata: { degraded: null } });
    expect(idsOf(page).slice(0, 2)).toEqual(["v33", "v27"]);
  });

  test("changes with one like, and differs between users", async () => {
    const tenant = await service.tenant({ videos: makeVideos(50), ranking: PLAIN });
    await tenant.feed("ann");
    await tenant.send([event("ann", "v48", "like"), event("bob", "v47", "like")]);
    const topCategory = async (user) =>
      (await tenant.feed(user)).feed.find((video) => !/v4[78]/.test(video.video_id)).category;
    await expect.poll(() => topCategory("ann")).toBe("food");
    await expect.poll(() => topCategory("bob")).toBe("music");
  });

  test("leaves out watched videos, popular or new, until nothing else remains, and disliked ones always", async () => {
    const tenant = await service.tenant({ videos: makeVideos(10) });
    const types = ["click", "view", "complete", "skip", "like", "share"];
    await tenant.importEvents([
      ...types.map((type, n) => event("ann", `v${n}`, type)),
      ...Array.from({ length: 20 }, (_, n) => event(`fan-${n}`, "v0")),
      event("ann", "v6", "dislike"),
      event("ann", "v7", "impression"),
    ]);
    const ids = idsOf(await tenant.feed("ann"));
    expect(ids.slice(0, 3).sort()).toEqual(["v7", "v8", "v9"]);
    expect(ids.slice(3).sort()).toEqual(["v0", "v1", "v2", "v3", "v4", "v5"]);
  });

  test("remembers the latest 5,000 watched videos, and a dislike from before them", async () => {
    const tenant = await service.tenant({ videos: makeVideos(5_011) });
    await tenant.importEvents(
      makeVideos(5_001).map(({ video_id }, n) => ({
        ...event("ann", video_id, n === 0 ? "dislike" : "view"),
        occurred_at: inHours(-10 + n / 1_000),
      })),
    );
    const ids = idsOf(await tenant.feed("ann", { limit: 100 }));
    expect(ids.slice(0, 10).sort()).toEqual(Array.from({ length: 10 }, (_, n) => `v${5_001 + n}`));
    expect(ids).not.toContain("v0");
  });

  test("counts an event that came before its video", async () => {
    const tenant = await service.tenant({ videos: makeVideos(3) });
    await tenant.importEvents([event("ann", "late", "dislike")]);
    await tenant.putVideos([{ video_id: "late", title: "Late" }]);
    expect(idsOf(await tenant.feed("bob"))).toContain("late");
    expect(idsOf(await tenant.feed("ann"))).not.toContain("late");
  });

  test("explains itself with debug=true", async () => {
    const tenant = await service.tenant({ videos: makeVideos(30) });
    await tenant.importEvents([event("ann", "v1", "like"), event("bob", "v2")]);
    const { feed, debug } = await tenant.feed("ann", { debug: true, exclude: "v3,v4" });
    for (const { score, score_parts } of feed) {
      expect(Object.values(score_parts).reduce((sum, part) => sum + part)).toBeCloseTo(score, 4);
    }
    expect(debug.sources).toEqual([
      { source: "catalogue", hit: true, ms: 0 },
      { source: "redis", hit: true, ms: expect.any(Number) },
    ]);
    expect(debug.stages).toContainEqual({ stage: "filter:exclude", before: 30, after: 28 });
    expect(debug).toMatchObject({ weights: { mode: "auto" }, filters: { excluded_videos: 2 } });
    expect(await tenant.feed("ann")).not.toHaveProperty("debug");
  });

  test("can be previewed with unsaved settings by an operator alone, whatever the flags say", async () => {
    const tenant = await service.tenant({ videos: makeVideos(30), personalization_enabled: false });
    const query = {
      tenant_id: tenant.id,
      user_id: "ann",
      debug: true,
      ranking: '{"pins":[{"video_id":"v29"}]}',
    };
    const preview = await ok(service.admin.get("/v1/feed", query));
    expect(preview).toMatchObject({ personalized: true, decision: { code: "preview" } });
    expect(idsOf(preview)[0]).toBe("v29");
    expect((await tenant.api.get("/v1/feed", query)).status).toBe(403);
    const wrong = await service.admin.get("/v1/feed", { ...query, ranking: '{"exploration":7}' });
    expect(wrong.body.error.message).toMatch(/^ranking\.exploration: /);
  });
});

describe.each([
  ["editorial", (tenant, query) => tenant.editorial(query)],
  ["personalized", (tenant, query) => tenant.feed("ann", query)],
])("on the %s path", (_, fetchPage) => {
  test("maturity, country, schedule, category and exclude all filter", async () => {
    const videos = Object.entries({
      plain: {},
      sport: { category: "sport" },
      teen: { maturity: "teen" },
      mature: { maturity: "mature" },
      german: { countries: ["de", "AT"] },
      future: { publish_at: inHours(1) },
      expired: { expires_at: inHours(-1) },
      banned: { category: "gambling" },
    }).map(([video_id, fields]) => ({ video_id, title: video_id, ...fields }));
    const tenant = await service.tenant({
      videos,
      ranking: { max_maturity: "teen", excluded_categories: ["gambling"] },
    });
    const served = async (query) => idsOf(await fetchPage(tenant, query)).sort();
    expect(await served({ max_maturity: "mature", country: "US" })).toEqual(["plain", "sport", "teen"]);
    expect(await served({ max_maturity: "general", country: "de" })).toEqual(["german", "plain", "sport"]);
    expect(await served({ category: "sport" })).toEqual(["sport"]);
    expect(await served({ exclude: "plain,unknown,teen", cursor: "", country: "" })).toEqual(["sport"]);
  });

  test("a video appears and expires on time, from the same snapshot", async () => {
    const { tenant, before } = await seenBefore(async (soon) => {
      const videos = [
        { video_id: "going", title: "Going", expires_at: soon },
        { video_id: "coming", title: "Coming", publish_at: soon },
      ];
      const tenant = await service.tenant({ videos });
      return { tenant, before: await fetchPage(tenant) };
    });
    expect(idsOf(before)).toEqual(["going"]);
    await expect.poll(async () => idsOf(await fetchPage(tenant))).toEqual(["coming"]);
    expect((await fetchPage(tenant)).metadata.versions.catalogue).toBe(before.metadata.versions.catalogue);
  });

  test("a cursor chain gives every video once, and then ends", async () => {
    const tenant = await service.tenant({ videos: makeVideos(60) });
    const ids = await chain((cursor) => fetchPage(tenant, { cursor }));
    expect(ids.sort()).toEqual(
      makeVideos(60)
        .map((video) => video.video_id)
        .sort(),
    );
  });
});

describe("a cursor chain", () => {
  test("repeats nothing while events, videos, the model and the flags change, and ends at 1,000", async () => {
    const tenant = await service.tenant({ videos: makeVideos(1_200) });
    const changes = [
      () => tenant.importEvents([event("ann", "v700", "like"), event("bob", "v3")]),
      () =>
        tenant.putVideos(
          makeVideos(150, (n) => ({ video_id: n % 2 ? `v${n}` : `a${n}`, editorial_boost: 3 })),
        ),
      () => tenant.set({ rollout_percentage: 0 }),
      () => ok(tenant.api.delete("/v1/videos/v5")),
      () => tenant.set({ rollout_percentage: 100, ranking: { weights: { editorial: 9 } } }),
      async () => {
        await ok(service.admin.post(`${tenant.path}/training`));
        await expect.poll(async () => (await tenant.status()).training.state).not.toBe("queued");
      },
    ];
    const ids = await chain(
      (cursor) => tenant.feed("ann", { cursor, limit: 90 }),
      (page) => changes[page]?.(),
    );
    expect([ids.length, new Set(ids).size]).toEqual([1_000, 1_000]);
  });

  test("is refused when it was altered, or is another tenant's", async () => {
    const [tenant, other] = [await service.tenant({ videos: makeVideos(30) }), await service.tenant()];
    const cursor = (await tenant.feed("ann")).pagination.next_cursor;
    const flipped = cursor.slice(0, 20) + (cursor[20] === "A" ? "B" : "A") + cursor.slice(21);
    const tries = [
      [other, cursor],
      ...[flipped, cursor.slice(0, -16), `${cursor}A`, "!"].map((each) => [tenant, each]),
    ];
    for (const [{ api }, each] of tries) {
      const { status, body } = await api.get("/v1/feed", { user_id: "ann", cursor: each });
      expect([status, body.error.message]).toEqual([400, expect.stringMatching(/^cursor: /)]);
    }
  });
});

describe("the stores", () => {
  /** Background work, which other tests left, is not a feed's. */
  const feedCalls = async (tenant, work) => {
    await service.stack.drain();
    const calls = await service.callsDuring(work);
    return {
      redis: calls.redis
        .filter((call) => call.includes(`:${tenant.id}:`))
        .map((call) => call.split(" ")[0].toUpperCase()),
      postgres: calls.postgres.filter((query) => /as history|select body from snapshots/.test(query)).length,
    };
  };

  test("get one Redis read from a warm personalized page, and nothing from an editorial one", async () => {
    const tenant = await service.tenant({ videos: makeVideos(50), blocklist: ["bob"] });
    await tenant.importEvents([event("ann", "v1")]);
    const { pagination, metadata } = await tenant.feed("ann");
    expect(metadata.cache_hit).toBe(true);
    const pages = () =>
      Promise.all([tenant.feed("ann"), tenant.feed("ann", { cursor: pagination.next_cursor })]);
    expect(await feedCalls(tenant, pages)).toEqual({ redis: ["GET", "GET"], postgres: 0 });
    const editorial = () => Promise.all([tenant.editorial(), tenant.feed("bob")]);
    expect(await feedCalls(tenant, editorial)).toEqual({ redis: [], postgres: 0 });
  });

  test("are not written to again by the build that settling stood in for", async () => {
    const tenant = await service.tenant({ videos: makeVideos(5) });
    await tenant.putVideos([{ video_id: "new", title: "New" }]);
    const { redis } = await service.callsDuring(() => sleep(1_000));
    expect(redis.filter((call) => call.includes(`:${tenant.id}:`))).toEqual([]);
  });

  test("are asked once for a crowd of requests by one unknown user, who is then known to have no history", async () => {
    const tenant = await service.tenant({ videos: makeVideos(5) });
    service.stack.gateway.faults.postgres = { delayMs: 1_000, only: `"${tenant.id}"` };
    const crowd = () => Promise.all(Array.from({ length: 20 }, () => tenant.feed("nobody")));
    expect((await feedCalls(tenant, crowd)).postgres).toBe(1);
    const keys = () => service.stack.redis.read((redis) => redis.keys(`ef1:${tenant.id}:profile:*`));
    await expect.poll(keys).toHaveLength(1);
    expect(await feedCalls(tenant, () => tenant.feed("nobody"))).toEqual({ redis: ["GET"], postgres: 0 });
  });

  test("lose nothing when Redis is flushed", async () => {
    const tenant = await service.tenant({ videos: makeVideos(30), ranking: PLAIN });
    await tenant.importEvents([event("ann", "v1", "like"), event("ann", "v0", "dislike")]);
    const before = await tenant.feed("ann");
    await service.stack.redis.write((redis) => redis.flushall());
    const after = await tenant.feed("ann");
    expect([idsOf(after), after.metadata.cache_hit]).toEqual([idsOf(before), false]);
  });

  test("serve the others when the first caller of a shared load disconnects", async () => {
    const tenant = await service.tenant({ videos: makeVideos(5) });
    service.stack.gateway.faults.postgres = { delayMs: 800, only: `"${tenant.id}"` };
    await expect(
      tenant.api.get("/v1/feed", { user_id: "ann" }, { signal: AbortSignal.timeout(300) }),
    ).rejects.toThrow();
    expect(await tenant.feed("ann")).toMatchObject({ personalized: true });
  });

  test.each([
    ["redis", { delayMs: 700 }, 50, "signal_timeout"],
    ["redis", { outage: "hung" }, 50, "signal_timeout"],
    ["redis", { outage: "down" }, 5_000, "redis_unavailable"],
    ["postgres", { outage: "down" }, 5_000, "postgres_unavailable"],
  ])("give the editorial feed when %s has %o", async (store, fault, signal_timeout_ms, degraded) => {
    const tenant = await service.tenant({ videos: makeVideos(30), signal_timeout_ms });
    service.stack.gateway.faults[store] = { ...fault, only: tenant.id };
    const page = await tenant.feed("ann");
    expect(page).toMatchObject({ personalized: false, decision: { enabled: true }, metadata: { degraded } });
    expect(idsOf(page)).toEqual(idsOf(await tenant.editorial()));
    // Redis said nothing, so whether it held the profile is not known.
    expect(await service.logLineOf(page)).toMatchObject({
      level: "warn",
      cache_hit: store === "redis" ? null : false,
    });
    expect(page.metadata.cache_hit).toBe(store === "redis");
    service.stack.gateway.faults[store] = undefined;
    await tenant.set({ signal_timeout_ms: 5_000 });
    await expect.poll(async () => (await tenant.feed("ann")).personalized).toBe(true);
  });
});
