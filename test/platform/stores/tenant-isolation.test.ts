import { afterEach, expect, test } from "vitest";
import { profileKey } from "../../../db/data/profile-cache.ts";
import { takeTurns } from "../../../worker/platform/runtime/take-turns.ts";
import { ok } from "../../support/client.ts";
import { idsOf, makeVideos, useService } from "../../support/service.ts";

const service = useService();
const { admin } = service;
const breakStore = (store, fault) => Object.assign(service.stack.gateway.faults, { [store]: fault });
afterEach(() => void Object.assign(service.stack.gateway.faults, { redis: undefined, postgres: undefined }));

/** The sick one's id sorts first, and it is made first, so that a loop over tenants meets it first. */
const pair = async (name, settings) => [
  await service.tenant({ tenant_id: `a-sick-${name}`, ...settings }),
  await service.tenant({ tenant_id: `z-well-${name}`, ...settings }),
];
const videos = makeVideos(2);
const dislike = { user_id: "ann", video_id: "v0", type: "dislike" };

test.each(["redis", "postgres"])(
  "a tenant whose calls to %s all fail opens only its own circuit",
  async (store) => {
    const [sick, well] = await pair(store, { videos });
    for (const each of [sick, well]) await each.feed("warm");
    breakStore(store, { outage: "down", only: sick.id });
    for (let n = 0; n < 15; n++)
      expect((await sick.feed(`u${n}`)).metadata.degraded).toBe(`${store}_unavailable`);
    expect(await well.feed("new")).toMatchObject({ personalized: true });
    expect((await ok(admin.get("/admin/v1/status"))).health[store].up).toBe(true);
  },
);

test("a tenant whose queries hang does not fill the slots of others", async () => {
  const [sick, well] = await pair("hung", { videos });
  await sick.set({ signal_timeout_ms: 100 });
  for (const each of [sick, well]) await each.feed("warm");
  breakStore("postgres", { outage: "hung", only: sick.id });
  await Promise.all(Array.from({ length: 40 }, (_, n) => sick.feed(`u${n}`)));
  expect(await well.feed("new")).toMatchObject({ personalized: true });
});

test("the sweep brings a tenant's profiles up to date while another's fail", async () => {
  const [sick, well] = await pair("sweep", { videos });
  breakStore("redis", { outage: "down", only: "-sweep:profile" });
  for (const each of [sick, well]) await each.send([dislike]);
  for (const each of [sick, well])
    await expect
      .poll(() => service.logs.join())
      .toContain(`"profile_refresh_failed","tenant_id":"${each.id}"`);
  breakStore("redis", { outage: "down", only: sick.id });
  await service.stack.tick();
  expect([await sick.status(), await well.status()]).toMatchObject([
    { stale_profiles: 1 },
    { stale_profiles: 0 },
  ]);
});

test("a profile's key of the wrong type is a miss, and is written over", async () => {
  const tenant = await service.tenant({ videos });
  await tenant.importEvents([dislike]);
  const [{ user_hash }] = await service.sql("select user_hash from viewers where tenant_id = $1", tenant.id);
  const { redis } = service.stack;
  const key = profileKey(tenant.id, user_hash);
  await redis.write((client) => client.del(key));
  await redis.write((client) => client.hset(key, { not: "a profile" }));
  const feed = await tenant.feed("ann");
  expect([feed.metadata.degraded, idsOf(feed)]).toEqual([null, ["v1"]]);
  await expect.poll(() => redis.read((client) => client.type(key))).toBe("string");
});

test("the mirror takes a tenant's change while another's row cannot be written", async () => {
  const [sick, well] = await pair("mirror");
  breakStore("postgres", { outage: "down", only: sick.id });
  for (const each of [sick, well]) await each.set({ rollout_percentage: 7 });
  const mirrored = () => service.sql("select tenant_id from tenant_configs where rollout_percentage = 7");
  await expect.poll(mirrored).toEqual([{ tenant_id: well.id }]);
  breakStore("postgres", undefined);
  await expect.poll(mirrored).toHaveLength(2);
});

test("retention deletes a tenant's old events while another's cannot be deleted", async () => {
  const [sick, well] = await pair("retention", { retention_days: 1 });
  for (const each of [sick, well]) await each.importEvents([dislike]);
  breakStore("postgres", { outage: "down", only: `["${sick.id}"]` });
  await service.stack.tick(Date.now() + 2 * 86_400_000);
  breakStore("postgres", undefined);
  expect([await sick.status(), await well.status()]).toMatchObject([{ events: 1 }, { events: 0 }]);
});

test("a deleted tenant is purged while another's purge keeps failing", async () => {
  const [sick, well] = await pair("purge");
  breakStore("redis", { outage: "down", only: sick.id });
  const stop = new AbortController();
  const stuck = admin.delete(sick.path, { signal: stop.signal }).catch(() => {});
  await expect.poll(async () => (await admin.get(sick.path)).status).toBe(404);
  await admin.delete(well.path);
  const create = async ({ id }) => (await admin.post("/admin/v1/tenants", { tenant_id: id })).status;
  await expect.poll(() => create(well)).toBe(201);
  expect(await create(sick)).toBe(409);
  stop.abort();
  await stuck;
});

test("tenants take turns, and one whose step hangs holds up no other", async () => {
  const store = { forTenant: () => store };
  const hanging = Promise.withResolvers();
  const turns = [];
  const run = takeTurns(
    { postgres: store, redis: store },
    {
      tenantIds: ["hung", "a", "b", "c", "d"],
      failure: "test_failed",
      forMs: 60_000,
      step: async (_, id) => (id === "hung" ? hanging.promise : turns.push(id) <= 4),
    },
  );
  await expect.poll(() => turns.join("")).toBe("abcdabcd");
  hanging.reject(new Error("no answer"));
  expect(await run).toEqual(["hung"]);
});
