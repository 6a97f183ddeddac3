import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { STEP_ROWS } from "../../../db/admin/retention.ts";
import { TENANT_TABLES, USER_TABLES } from "../../../db/admin/user-tables.ts";
import { trainingEvents } from "../../../db/data/training-events.ts";
import { armsKey } from "../../../db/release/exposures.ts";
import { runCli } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { ADMIN_TOKEN, idsOf, makeVideos, useService } from "../../support/service.ts";
import {
  bury,
  DAY,
  daysAgo,
  deliverLate,
  exportOf,
  queuedEvents,
  queuedMeasures,
  redisEntries,
  tablesHolding,
  tablesWith,
  videosOf,
  watched,
} from "./helpers.ts";

const service = useService();
const videos = makeVideos(6);
const hashOf = async (tenant, userId) => (await exportOf(tenant, userId)).user_id_hash;
const erase = (tenant, userId) => ok(tenant.api.delete(`/v1/users/${userId}`));
const merge = (tenant, from, into) => ok(tenant.api.post(`/v1/users/${into}/merge`, { from_user_id: from }));
const feedOf = async (tenant, userId) => idsOf(await tenant.feed(userId, { limit: 4 }));

describe("no table is left out", () => {
  test("of a tenant's deletion", async () => {
    expect(await tablesWith(service, "tenant_id")).toEqual([...TENANT_TABLES, "departures"].sort());
  });

  test("of export, erasure, merging and retention", async () => {
    const personal = USER_TABLES.map(({ name }) => name).sort();
    expect(await tablesWith(service, "user_hash")).toEqual([...personal, "departures", "viewers"].sort());
    const guarded = await service.sql(
      "select tgrelid::regclass::text as name from pg_trigger where tgname = 'follow_departures'",
    );
    expect(guarded.map(({ name }) => name).sort()).toEqual(personal);
    for (const { name, time } of USER_TABLES) {
      const indexes = await service.sql("select indexdef from pg_indexes where tablename = $1", name);
      expect(JSON.stringify(indexes)).toContain(`(tenant_id, ${time})`);
    }
  });
});

describe("export", () => {
  test("gives one user's events, oldest first, in pages", async () => {
    const tenant = await service.tenant({ videos, blocklist: ["a/b c"] });
    const first = { ...watched("a/b c", "v1", 3), watch_seconds: 12.5 };
    await tenant.importEvents([watched("a/b c", "v2", 2), first, watched("other", "v3")]);
    const page = await exportOf(tenant, "a/b c", { limit: 1 });
    const { user_id, ...fields } = first;
    expect(page).toMatchObject({ user_id, on_allowlist: false, on_blocklist: true, events: [fields] });
    const rest = await exportOf(tenant, "a/b c", { limit: 1, cursor: page.next_cursor });
    expect(rest).toMatchObject({ events: [{ video_id: "v2" }], next_cursor: null });

    const { json } = await runCli(service, "users", "export", "a/b c", "--tenant", tenant.id, "--json");
    expect(json.events).toEqual([...page.events, ...rest.events]);
    expect(await videosOf(tenant, "nobody")).toEqual([]);
  });

  test("is closed to viewer tokens, as are erasing and merging", async () => {
    const viewer = await (await service.tenant()).viewer("u");
    const calls = [
      viewer.get("/v1/users/u"),
      viewer.delete("/v1/users/u"),
      viewer.post("/v1/users/u/merge", { from_user_id: "x" }),
    ];
    expect((await Promise.all(calls)).map(({ status }) => status)).toEqual([403, 403, 403]);
  });
});

describe("erasure", () => {
  test("empties Postgres, Redis, the counters and the next model's events of that user alone", async () => {
    const [tenant, neighbour] = [await service.tenant({ videos }), await service.tenant({ videos })];
    for (const each of [tenant, neighbour])
      await each.importEvents([watched("ann", "v0"), watched("bob", "v1")]);
    const [ann, bob] = [await hashOf(tenant, "ann"), await hashOf(tenant, "bob")];
    await bury(
      service,
      tenant.id,
      queuedEvents(tenant.id, [
        [ann, "v2"],
        [bob, "v3"],
      ]),
    );
    await bury(service, tenant.id, `not a message, but it holds ${ann}`);

    expect(await runCli(service, "users", "erase", "ann", "--tenant", tenant.id)).toMatchObject({ code: 0 });
    expect(await tablesHolding(service, ann)).toEqual(["departures"]);
    expect(await tablesHolding(service, bob)).toEqual(
      expect.arrayContaining(["dead_letters", "events", "viewers"]),
    );
    expect(await redisEntries(service, `*${ann}`)).toEqual([expect.stringMatching(/\d\[\[\],\[\],\[\]\]$/)]);
    expect(await feedOf(tenant, "ann")).toContain("v0");
    const [counter] = await service.sql(
      "select engaged_720 from video_activity where tenant_id = $1 and video_id = 'v0'",
      tenant.id,
    );
    expect(counter.engaged_720).toBeCloseTo(0, 6);
    const { events: learned } = await trainingEvents(service.stack.postgres, tenant.id, { since: 0 });
    expect(learned.map((event) => event.user_hash)).toEqual([bob]);
    expect(await videosOf(neighbour, "ann")).toEqual(["v0"]);
  });

  test("is not undone by an event that was in the queue, and does not block later ones", async () => {
    const tenant = await service.tenant({ videos });
    const [ann, bob] = [await hashOf(tenant, "ann"), await hashOf(tenant, "bob")];
    const waiting = queuedEvents(tenant.id, [
      [ann, "v0"],
      [bob, "v1"],
    ]);
    await erase(tenant, "ann");
    await tenant.send([watched("ann", "v2")]);
    await deliverLate(service, tenant.id, waiting);
    expect([await videosOf(tenant, "ann"), await videosOf(tenant, "bob")]).toEqual([["v2"], ["v1"]]);
  });

  test("covers exposures, observations and a bandit's kept arms, stored or queued", async () => {
    const tenant = await service.tenant();
    const ann = await hashOf(tenant, "ann");
    const messages = queuedMeasures(tenant.id, ann);
    await deliverLate(service, tenant.id, ...messages);
    await service.stack.redis.write((client) => client.hset(armsKey(tenant.id, ann), { c: "a" }));
    expect(await exportOf(tenant, "ann")).toMatchObject({
      exposures: [{ arm: "a" }],
      observations: [{ value: 1 }],
    });
    await erase(tenant, "ann");
    await deliverLate(service, tenant.id, ...messages);
    expect(await tablesHolding(service, ann)).toEqual(["departures"]);
    expect(await redisEntries(service, armsKey(tenant.id, ann))).toEqual([]);
  });

  test("fails aloud while Redis is down, and the schedule finishes it", async () => {
    const tenant = await service.tenant();
    await tenant.importEvents([watched("ann", "v0")]);
    const ann = await hashOf(tenant, "ann");
    service.stack.gateway.faults.redis = { outage: "down", only: ann };
    const { status } = await tenant.api.delete("/v1/users/ann");
    service.stack.gateway.faults.redis = undefined;
    expect(status).toBe(503);
    await service.stack.tick();
    expect(await redisEntries(service, `*${ann}`)).toEqual([expect.not.stringContaining("v0")]);
  });

  test("wins every race with the consumer", async () => {
    const tenant = await service.tenant();
    const users = Array.from({ length: 30 }, (_, n) => `u${n}`);
    await Promise.all(
      users.map(async (user) => {
        await tenant.send([watched(user, "v0")]);
        await erase(tenant, user);
      }),
    );
    await service.stack.drain();
    expect(await tenant.status()).toMatchObject({ events: 0 });
    expect((await redisEntries(service, `*:${tenant.id}:profile:*`)).join()).not.toContain("v0");
  });
});

describe("merging", () => {
  test("gives the anonymous history to the signed-in user, once, queued events included", async () => {
    const tenant = await service.tenant({ videos });
    await tenant.importEvents([watched("anon", "v0", 2), watched("ann", "v1")]);
    const anon = await hashOf(tenant, "anon");
    const waiting = queuedEvents(tenant.id, [[anon, "v2"]]);
    expect(await runCli(service, "users", "merge", "anon", "ann", "--tenant", tenant.id)).toMatchObject({
      code: 0,
    });
    expect((await feedOf(tenant, "ann")).sort()).toEqual(["v2", "v3", "v4", "v5"]);
    expect(await tablesHolding(service, anon)).toEqual(["departures"]);

    await merge(tenant, "anon", "ann");
    await deliverLate(service, tenant.id, waiting);
    // Whoever uses the device after a sign-out is a stranger again.
    await tenant.importEvents([watched("anon", "v3")]);
    expect([await videosOf(tenant, "ann"), await videosOf(tenant, "anon")]).toEqual([
      ["v0", "v1", "v2"],
      ["v3"],
    ]);
    expect(await tenant.status()).toMatchObject({ events: 4 });
  });

  test("keeps the earlier of two exposures to one experiment, and both users' observations", async () => {
    const tenant = await service.tenant();
    const earlier = queuedMeasures(tenant.id, await hashOf(tenant, "anon"), "first", Date.now() - DAY);
    await deliverLate(
      service,
      tenant.id,
      ...earlier,
      ...queuedMeasures(tenant.id, await hashOf(tenant, "ann"), "second"),
    );
    await merge(tenant, "anon", "ann");
    expect(await exportOf(tenant, "ann")).toMatchObject({
      exposures: [{ arm: "first" }],
      observations: [{}, {}],
    });
  });

  test("counts an event once when it is sent again and merged again", async () => {
    const tenant = await service.tenant();
    const event = watched("anon", "v0");
    for (const _ of [1, 2]) {
      await tenant.importEvents([event]);
      await merge(tenant, "anon", "ann");
    }
    expect(await videosOf(tenant, "ann")).toEqual(["v0"]);
  });

  test("then erasing the signed-in user also drops what the anonymous one had in the queue", async () => {
    const tenant = await service.tenant();
    const waiting = queuedEvents(tenant.id, [[await hashOf(tenant, "anon"), "v0"]]);
    await merge(tenant, "anon", "ann");
    await erase(tenant, "ann");
    await deliverLate(service, tenant.id, waiting);
    expect(await tenant.status()).toMatchObject({ events: 0 });
  });

  test("a user into themselves is refused", async () => {
    const { status, body } = await (await service.tenant()).api.post("/v1/users/7/merge", {
      from_user_id: 7,
    });
    expect([status, body.error.message]).toEqual([400, "from_user_id: must be another user"]);
  });
});

test("deleting a tenant removes all of its data, and none of a neighbour's", async () => {
  const tenant = await service.tenant({ tenant_id: "doomed", videos, allowlist: ["raw-id-of-a-tester"] });
  const neighbour = await service.tenant({ tenant_id: "kept", videos });
  for (const each of [tenant, neighbour]) await each.importEvents([watched("ann", "v0")]);
  const waiting = queuedEvents("doomed", [[await hashOf(tenant, "ann"), "v1"]]);
  await bury(service, "doomed", waiting);
  await deliverLate(service, "doomed", ...queuedMeasures("doomed", "someone"));
  await service.stack.redis.write((client) =>
    client.mset(
      Object.fromEntries(Array.from({ length: 6_000 }, (_, n) => [`ef1:doomed:profile:${n}`, "x"])),
    ),
  );

  // The purge cannot end before the id has been tried.
  service.stack.gateway.faults.redis = { outage: "down", only: "ef1:doomed:*" };
  const deleting = runCli(service, "tenants", "delete", "doomed", "--confirm", "doomed");
  await expect.poll(async () => (await tenant.api.get("/v1/videos")).status, { timeout: 20_000 }).toBe(401);
  expect((await service.admin.post("/admin/v1/tenants", { tenant_id: "doomed" })).status).toBe(409);
  service.stack.gateway.faults.redis = undefined;
  expect(await deleting).toMatchObject({ code: 0 });
  await expect
    .poll(async () => (await service.admin.delete(tenant.path)).status, { timeout: 30_000 })
    .toBe(404);
  await deliverLate(service, "doomed", waiting);

  expect(await tablesHolding(service, "doomed")).toEqual(["departures"]);
  expect(await redisEntries(service, "*doomed*")).toEqual([]);
  const { entries } = await ok(service.admin.get("/admin/v1/audit", { tenant_id: "doomed" }));
  expect(entries.map(({ action }) => action)).toEqual(["tenant.delete"]);
  expect(JSON.stringify(entries)).not.toContain("raw-id-of-a-tester");
  expect(await neighbour.status()).toMatchObject({ videos: 6, events: 1 });

  const successor = await service.tenant({ tenant_id: "doomed" });
  await successor.importEvents([watched("ann", "v2")]);
  expect(await successor.status()).toMatchObject({ videos: 0, events: 1 });
});

test("after a full run, no raw user id and no key is in the logs, Postgres or Redis", async () => {
  const [ann, anon] = ["raw-ann@example.com", "raw-anonymous-7f3a"];
  const tenant = await service.tenant({ videos, allowlist: [ann], blocklist: [anon] });
  const viewer = await tenant.viewer(ann);
  await tenant.importEvents([{ ...watched(anon, "v0"), event_id: `${anon}-1`, session_id: `${anon}-s` }]);
  await ok(viewer.post("/v1/events", { events: [watched(ann, "v1"), { ...watched(ann, "v1"), type: ann }] }));
  await ok(viewer.get("/v1/feed"));
  await tenant.feed(anon, { debug: true });
  await tenant.api.get("/v1/feed", { user_id: ann, limit: ann });
  await tenant.api.get(`/v1/no-such-route/${ann}`);
  await tenant.api.post("/v1/events", undefined, { raw: `{"events": [{"user_id": "${ann}"` });
  await service.as(`${tenant.key}x`).get("/v1/feed", { user_id: ann });
  const flag = { enabled: true, variants: { a: 1, b: 2 }, off_variant: "a", split: { a: 50, b: 50 } };
  await ok(service.admin.put(`${tenant.path}/flags/f`, flag));
  await ok(service.admin.put(`${tenant.path}/experiments/e`, { flag: "f", control: "a", metrics: ["m"] }));
  await ok(viewer.post("/ofrep/v1/evaluate/flags", { context: { targetingKey: ann, email: ann } }));
  await ok(
    tenant.api.post("/v1/metrics", {
      observations: [{ user_id: ann, metric: "m", value: 1, event_id: ann }],
    }),
  );
  await merge(tenant, anon, ann);
  await service.stack.drain();
  await service.stack.tick();
  expect(await videosOf(tenant, ann)).toEqual(["v0", "v1"]);
  await erase(tenant, anon);
  await expect.poll(() => tablesHolding(service, tenant.id)).toContain("tenant_configs");

  const snapshots = await service.sql("select body from snapshots where tenant_id = $1", tenant.id);
  const elsewhere = [
    ...service.logs,
    ...(await redisEntries(service)),
    ...snapshots.map(({ body }) => gunzipSync(Buffer.from(body, "base64")).toString()),
    JSON.stringify((await service.injectFaults({})).points),
  ].join("\n");
  expect(elsewhere).toContain(await hashOf(tenant, ann));
  for (const secret of ["raw-ann", "raw-anonymous", tenant.key, viewer.token, ADMIN_TOKEN]) {
    expect(elsewhere.includes(secret), secret).toBe(false);
    expect(await tablesHolding(service, secret), secret).toEqual([]);
  }
});

// Last, since these move the schedule's clock for every tenant.
describe("retention", () => {
  test("goes by each tenant's own days, and reaches Redis", async () => {
    const [brief, usual] = [await service.tenant({ videos }), await service.tenant({ videos })];
    const events = [watched("ann", "v0", 40), watched("ann", "v1", 2), watched("bob", "v0", 40)];
    for (const each of [brief, usual]) await each.importEvents(events);
    const bob = await hashOf(brief, "bob");
    await deliverLate(service, brief.id, ...queuedMeasures(brief.id, bob, "a", Date.now() - 40 * DAY));
    await brief.set({ retention_days: 30 });
    await service.stack.tick();
    await service.stack.tick();
    expect([await videosOf(brief, "ann"), await videosOf(usual, "ann")]).toEqual([["v1"], ["v0", "v1"]]);
    expect((await redisEntries(service, `*:${brief.id}:profile:*`)).join()).not.toContain("v0");
    expect(await tablesHolding(service, bob)).toEqual([]);
  });

  test("works off a backlog in bounded statements", async () => {
    const tenant = await service.tenant();
    await service.sql(
      `insert into events (tenant_id, user_hash, event_key, video_id, type, occurred_at, received_at, trial)
       select $1, 'u' || n % 7, n, 'v0', 'view', $2, $2, false from generate_series(0, $3::int) n`,
      tenant.id,
      daysAgo(91),
      STEP_ROWS,
    );
    const { postgres } = await service.callsDuring(() => service.stack.tick());
    expect(postgres.filter((text) => text.includes("delete from events"))).toHaveLength(2);
    expect(await tenant.status()).toMatchObject({ events: 0 });
  });

  test("forgets an erased user's hash once no queue or dead letter can hold their events", async () => {
    const tenant = await service.tenant();
    const [ann, bob] = [await hashOf(tenant, "ann"), await hashOf(tenant, "bob")];
    const waiting = queuedEvents(tenant.id, [[bob, "v0"]]);
    await Promise.all([erase(tenant, "ann"), erase(tenant, "bob")]);
    await bury(service, tenant.id, waiting);
    await service.stack.tick(Date.now() + 16 * DAY);
    expect(await tablesHolding(service, ann)).toEqual([]);
    expect(await tablesHolding(service, bob)).toEqual(["dead_letters", "departures"]);
    await service.stack.tick(Date.now() + 91 * DAY);
    expect(await tablesHolding(service, bob)).toEqual([]);
  });
});
