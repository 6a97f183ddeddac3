import { cp, rm } from "node:fs/promises";
import { join } from "node:path";
import { Webhook } from "standardwebhooks";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ok } from "../../support/client.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { startEdgefeed, TODAY } from "../edgefeed.ts";
import { RELEASES } from "../releases.ts";
import { checkOut, INSTALL_MS } from "./checkout.ts";
import { READS, read, readEverything, rowsOf } from "./read-everything.ts";
import { startReceiver } from "./receiver.ts";
import { LIVE_EVENTS, OBSERVATIONS, PAST_EVENTS, SECRETS, SERVABLE, USERS } from "./samples.ts";
import { storeEverything } from "./store-everything.ts";
import { assignmentsOf, eventually, feedOf, flagsOf, idsOf } from "./viewers.ts";

// If this fails, today's code loses something that a release stored. Mend the code, and not the test.
// `toMatchObject` is the promise: an answer may have more fields than the release gave, and no other difference.
describe.each(RELEASES)("what $name stored", { timeout: 180_000 }, (release) => {
  let receiver = null;
  let releaseRoot = null;
  let folder = null;
  let copy = null;
  let before = null;
  let today = null;

  beforeAll(async () => {
    releaseRoot = await checkOut(release);
    [receiver, folder, copy] = await Promise.all([startReceiver(), scratchFolder(), scratchFolder()]);
    const released = await startEdgefeed(releaseRoot, folder);
    try {
      before = { ...(await storeEverything(released, receiver)), ...(await readEverything(released)) };
    } finally {
      await released.stop();
    }
    await cp(join(folder, "data"), join(copy, "data"), { recursive: true });
  }, INSTALL_MS);
  afterAll(() => receiver?.close());

  /** What must hold however the data reached today's code. */
  function expectItWhole() {
    test.each(Object.keys(READS))("%s: the same answer", async (name) => {
      expect(await read(today, name)).toMatchObject(before.answers[name]);
    });

    test("the audit log has every entry", async () => {
      const entries = await rowsOf(today.admin, "/admin/v1/audit", "entries");
      expect(entries.slice(-before.audit.length)).toMatchObject(before.audit);
    });

    test("keys and tokens open what they did, and revoked ones nothing", async () => {
      const { secondKey, viewer, editor, reader, revoked } = before.credentials;
      const statusOf = async (token, path) => (await today.as(token).get(path)).status;
      for (const key of [...Object.values(before.keys), secondKey])
        expect(await statusOf(key, "/v1/videos/v0")).toBe(200);
      expect(await feedOf(today.as(viewer))).toMatchObject({ tenant_id: "shop", user_id: "allowed" });
      expect(await statusOf(viewer, "/v1/feed?user_id=ann")).toBe(403);
      expect(await statusOf(editor, "/admin/v1/tenants/shop")).toBe(200);
      expect(await statusOf(editor, "/admin/v1/tenants/news")).toBe(403);
      expect(await statusOf(reader, "/admin/v1/tenants/news")).toBe(200);
      expect((await today.as(reader).patch("/admin/v1/tenants/news", { name: "Mine" })).status).toBe(403);
      for (const token of revoked) expect(await statusOf(token, "/v1/feed?user_id=allowed")).toBe(401);
    });

    test("users keep their buckets, arms and variants", async () => {
      expect(await assignmentsOf(today, before.keys)).toMatchObject(before.assignments);
    });

    test("the kill switch holds", async () => {
      const page = await feedOf(today.as(before.keys.closed), { user_id: "ann" });
      expect(page).toMatchObject({ personalized: false, decision: { code: "global_kill" } });
    });

    test("feeds are ranked by the release's model, and leave out what was watched", async () => {
      const page = await feedOf(today.as(before.keys.shop), { user_id: "ann", limit: 25 });
      expect(page.metadata.versions.model).toBe(before.firstPages.personalized.metadata.versions.model);
      for (const { video_id, type } of LIVE_EVENTS)
        if (type !== "impression") expect(idsOf(page)).not.toContain(video_id);
    });

    test.each([
      ["personalized", "/v1/feed"],
      ["editorial", "/v1/feed/non-personalized"],
    ])("the %s feed's cursor goes on to the end, with no repeat and no takedown", async (name, path) => {
      let page = before.firstPages[name];
      const served = idsOf(page);
      while (page.pagination.has_more) {
        const query = { cursor: page.pagination.next_cursor, limit: 7 };
        page = await feedOf(today.as(before.credentials.viewer), query, path);
        served.push(...idsOf(page));
      }
      expect(served.sort()).toEqual(SERVABLE.toSorted());
    });

    test("the cursors of lists go on", async () => {
      const shop = today.as(before.keys.shop);
      const whole = async (client, path, field, first) => [
        ...first[field],
        ...(await rowsOf(client, path, field, first.next_cursor)),
      ];
      const { videos, user, audit } = before.firstPages;
      expect(await whole(shop, "/v1/videos", "videos", videos)).toMatchObject(before.answers.videos.videos);
      expect(await whole(shop, "/v1/users/ann", "events", user)).toMatchObject(
        before.answers["a user's live events"].events,
      );
      expect(await whole(today.admin, "/admin/v1/audit", "entries", audit)).toMatchObject(
        before.audit.filter(({ id }) => id <= audit.entries[0].id),
      );
    });

    test("the remote ranker is called with its secret, and orders the feed", async () => {
      receiver.take("/rank");
      const page = await feedOf(today.as(before.keys.studio), { user_id: "ann", limit: 7 });
      expect(idsOf(page)).toEqual(idsOf(before.firstPages.remote));
      expect(receiver.take("/rank").at(-1)?.headers.authorization).toBe(`Bearer ${SECRETS.ranker}`);
    });

    test("a sampled feed can be replayed", async () => {
      const { remote } = before.firstPages;
      const replay = await ok(today.admin.get(`/admin/v1/replays/${remote.metadata.request_id}`));
      expect(replay.served).toEqual(idsOf(remote));
    });

    test("channels send to their addresses, with their secrets", async () => {
      const sentTo = (name) =>
        eventually(async () => {
          await ok(today.admin.post(`/admin/v1/channels/${name}/test`));
          const [request] = receiver.take(`/${name}`);
          expect(request).toBeDefined();
          return request;
        });
      const { body, headers } = await sentTo("hook");
      expect(() => new Webhook(SECRETS.webhook).verify(body, headers)).not.toThrow();
      expect(JSON.parse((await sentTo("pager")).body).routing_key).toBe(SECRETS.pager);
      await sentTo("chat");
    });

    // The tests from here on store more, so they come last.

    test("events and observations that are sent again count once", async () => {
      const shop = today.as(before.keys.shop);
      const again = await ok(shop.post("/v1/events/import", { events: PAST_EVENTS.slice(0, 1_000) }));
      expect(again).toMatchObject({ stored: 0, duplicates: 1_000 });

      // A batch is stored in one statement, so when its new row shows, its repeats have been judged.
      const event = { user_id: "ann", video_id: "v32", type: "like" };
      await ok(shop.post("/v1/events", { events: [...LIVE_EVENTS, event] }));
      const observation = { user_id: "u1", metric: "late", value: 1 };
      await ok(shop.post("/v1/metrics", { observations: [...OBSERVATIONS, observation] }));
      const [ann, u1] = await eventually(async () => {
        const users = [await ok(shop.get("/v1/users/ann")), await ok(shop.get("/v1/users/u1"))];
        expect(users[0].events.map(({ video_id }) => video_id)).toContain("v32");
        expect(users[1].observations.map(({ metric }) => metric)).toContain("late");
        return users;
      });
      expect(ann.events).toHaveLength(LIVE_EVENTS.length + 1);
      expect([ann.observations.length, u1.observations.length]).toEqual([1, 2]);
    });

    test("the experiment takes in a new user, and counts no old one twice", async () => {
      const name = "the flag experiment's results";
      const usersIn = ({ arms }) => Object.values(arms).reduce((sum, { users }) => sum + users, 0);
      await flagsOf(today.as(before.keys.shop), { targetingKey: "newcomer" });
      await eventually(async () =>
        expect(usersIn(await read(today, name))).toBe(usersIn(before.answers[name]) + 1),
      );
    });

    test("the rollout advances on its old approval, and completes on a new one", async () => {
      const path = "/admin/v1/rollouts/launch";
      const serveUntil = (state) =>
        eventually(async () => {
          for (const user_id of USERS.slice(0, 20))
            await ok(today.as(before.keys.news).get("/v1/feed", { user_id, limit: 1 }));
          expect(await ok(today.admin.get(path))).toMatchObject(state);
        });
      await serveUntil({ status: "running", stage: 1, approved: false });
      await ok(today.admin.post(`${path}/approve`, { stage: 1 }));
      await serveUntil({ status: "completed" });
      expect((await ok(today.admin.get("/admin/v1/tenants/news"))).rollout_percentage).toBe(80);
    });
  }

  describe("in the same data folder", () => {
    beforeAll(async () => {
      today = await startEdgefeed(TODAY, folder);
      return () => today.stop();
    });

    expectItWhole();

    test("the release's own CLI works against today's service", async () => {
      const cli = (...words) => today.cliOf(releaseRoot, ...words, "--tenant", "shop");
      expect((await cli("feed", "allowed")).feed).toHaveLength(20);
      expect((await cli("users", "export", "merged")).events).toHaveLength(1);
      await cli("import", "events", join(folder, "events.jsonl"));
    });
  });

  describe("restored from its backup, after Control was lost", () => {
    beforeAll(async () => {
      await rm(join(copy, "data/objects"), { recursive: true });
      today = await startEdgefeed(TODAY, copy);
      return () => today.stop();
    });
    beforeAll(async () => {
      expect((await ok(today.admin.get("/admin/v1/tenants"))).tenants).toEqual([]);
      await today.cli("restore", before.backup);
    });

    expectItWhole();
  });
});
