import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { ok } from "../../support/client.ts";
import { makeVideos, useService } from "../../support/service.ts";
import { exampleFor, FLAG, NODE, pathOf, routesFor, send } from "./examples.ts";
import { encodeAnything, hostileVersionsOf } from "./hostile.ts";

// These walk the app's own list of routes, so a new route is covered as soon as it exists.
const service = useService();
const SECRET = "classified";
const IDS = { tenant_id: "victim", user_id: "ann", video_id: "v0", key: "example" };
const world = {};

/** All that is stored of the victim, less what the service renews by itself. */
async function victimsData() {
  const tables = await service.sql(
    `select table_name::text from information_schema.columns where table_schema = 'public' and column_name = 'tenant_id'
     and table_name not in ('snapshots', 'tenant_configs') order by 1`,
  );
  const rows = (table) =>
    service.sql(`select t::text from ${table.table_name} t where tenant_id = 'victim' order by 1`);
  const audit = await ok(service.admin.get("/admin/v1/audit", { tenant_id: "victim" }));
  return [await Promise.all(tables.map(rows)), audit.entries.filter(({ actor }) => actor !== "trainer")];
}

beforeAll(async () => {
  const victim = await service.tenant({
    tenant_id: "victim",
    videos: makeVideos(5, () => ({ title: SECRET })),
  });
  await victim.importEvents([{ user_id: "ann", video_id: `${SECRET}-video`, type: "like" }]);
  await ok(
    service.admin.put(`${victim.path}/flags/example`, { ...FLAG, variants: { off: SECRET, on: SECRET } }),
  );
  const rival = await service.tenant({ tenant_id: "rival", videos: makeVideos(5) });
  await ok(service.admin.put(`${rival.path}/flags/example`, FLAG));
  Object.assign(world, {
    victim,
    rival,
    rivalViewer: await rival.viewer("ann"),
    neighbour: await victim.viewer("bob"),
  });
  world.before = await victimsData();
});

describe("one tenant or viewer cannot reach another's data", () => {
  test.each(routesFor("admin"))(
    "%s takes no key and no viewer token, even the tenant's own",
    async (_, route) => {
      const clients = [service.as(null), world.victim.api, world.rival.api, world.neighbour];
      const answers = await Promise.all(clients.map((client) => send(client, route, exampleFor(route, IDS))));
      expect(answers.map(({ status }) => status)).toEqual([401, 403, 403, 403]);
    },
  );

  test.each(routesFor("viewer", "tenant"))("%s keeps a key to its tenant", async (_, route) => {
    const example = exampleFor(route, IDS);
    expect((await send(service.as(null), route, example, { tenant_id: "victim" })).status).toBe(401);
    for (const client of [world.rival.api, world.rivalViewer]) {
      const named = await Promise.all(
        ["victim", "nobody"].map((tenant_id) => send(client, route, example, { tenant_id })),
      );
      expect(named.map(({ status }) => status)).toEqual([403, 403]);
      expect(named[0].body.error.message).toBe(named[1].body.error.message);
    }
    // The same user, video and flag ids, in the rival's own tenant.
    const own = await send(world.rival.api, route, example);
    expect([own.status < 300, own.text]).toEqual([true, expect.not.stringContaining(SECRET)]);
  });

  test.each(routesFor("tenant"))("%s takes no viewer token", async (_, route) => {
    expect((await send(world.neighbour, route, exampleFor(route, { ...IDS, user_id: "bob" }))).status).toBe(
      403,
    );
  });

  test.each(routesFor("viewer"))("%s keeps a viewer token to its user", async (_, route) => {
    const example = exampleFor(route, IDS);
    const namesUser = JSON.stringify(example).includes('"ann"');
    expect((await send(world.neighbour, route, example)).status).toBe(namesUser ? 403 : 200);
  });

  test("a viewer token gets no debug output", async () => {
    for (const path of ["/v1/feed", "/v1/feed/non-personalized"]) {
      expect((await world.neighbour.get(path, { debug: true })).status).toBe(403);
    }
  });

  test("a key or token with any character changed is refused", async () => {
    const altered = fc
      .tuple(
        fc.constantFrom(world.victim.key, world.neighbour.token),
        fc.nat(),
        fc.constantFrom(..."aA0_-.="),
      )
      .map(([token, at, character]) => [token, [...token].with(at % token.length, character).join("")])
      .filter(([token, changed]) => token !== changed);
    const property = fc.asyncProperty(altered, async ([, changed]) => {
      expect((await service.as(changed).get("/v1/feed", { user_id: "bob" })).status).toBe(401);
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test("after all of that, the victim's data is as it was", async () => {
    await service.stack.drain();
    expect(await victimsData()).toEqual(world.before);
  });
});

describe("a hostile value gets no 5xx and leaks nothing", () => {
  const order = ["PUT", "PATCH", "POST", "GET", "DELETE"];
  const routes = routesFor("public", "viewer", "tenant", "admin").sort(
    ([, a], [, b]) => order.indexOf(a.method) - order.indexOf(b.method),
  );
  const ids = () => ({ ...IDS, tenant_id: "rival", url: `${service.stack.url}/healthz` });

  const loggedFailures = () =>
    service.logs.filter((line) => /"level":"error"|(job|task|build|report)_failed|Uncaught/.test(line));

  async function fuzz(client, route) {
    const example = exampleFor(route, ids());
    // The good request first, so that later routes have something to act on. Nothing good is deleted.
    if (route.method === "PUT") await send(client, route, example);
    const queryNames = [
      ...Object.keys(route.query?.shape ?? {}),
      route.method === "DELETE" ? "" : "reason",
    ].filter(Boolean);
    const deletes = route.method === "DELETE" && Object.keys(example.params).length > 0;
    const { requests, places } = hostileVersionsOf(
      deletes ? { ...example, body: undefined } : example,
      queryNames,
    );

    const property = fc.asyncProperty(requests, async ({ params, query, raw }) => {
      const search = Object.entries(query).map(([name, value]) => `${name}=${encodeAnything(value)}`);
      const { status, text, headers } = await client.call(
        route.method,
        `${pathOf(route, params, encodeAnything)}?${search.join("&")}`,
        // A report from a sender that has been heard would be dropped unread, as a retry.
        { raw: raw?.replace(NODE, crypto.randomUUID()) },
      );
      expect(status, text).toBeLessThan(500);
      expect(headers.has("x-injected")).toBe(false);
      expect(text).not.toMatch(/SQLSTATE|SQLITE|worker\.js|efk_victim/);
      // Operators and nodes serve every tenant.
      if (!["admin", "node"].includes(route.access)) expect(text).not.toContain(SECRET);
    });
    const numRuns = Math.min(150, 5 * places) * Number(process.env.HOSTILE_ROUNDS ?? 1);
    await fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
  }

  const clientOf = ({ access }) =>
    ({ public: service.as(null), admin: service.admin })[access] ?? world.rival.api;
  test.each(routes)("%s", (_, route) => fuzz(clientOf(route), route), 600_000);

  test("and whatever was accepted breaks no feed, flag, job or queue afterwards", async () => {
    await service.stack.tick();
    await service.stack.drain();
    await ok(world.rival.api.post("/v1/settle"));
    await ok(service.admin.put("/admin/v1/kill-switch", { killed: false, reason: "a test" }));
    await world.rival.set({ personalization_enabled: true, allowlist: ["ann"] });
    await expect.poll(() => world.rival.feed("ann")).toMatchObject({ personalized: true });
    await ok(world.rival.api.post("/ofrep/v1/evaluate/flags", { context: { targetingKey: "ann" } }));
    expect(await ok(service.admin.get("/admin/v1/dead-letters"))).toEqual({ dead_letters: [] });
    expect(loggedFailures()).toEqual([]);
    expect((await service.admin.get("/admin/v1/tenants")).text).not.toContain("polluted");
    expect(await victimsData()).toEqual(world.before);
  });

  // Last, since a node's unreadable messages rightly become dead letters.
  test.each(routesFor("node"))(
    "%s",
    async (_, route) => {
      const node = service.as(service.stack.variables.NODE_TOKEN);
      await ok(send(node, route, exampleFor(route, ids())));
      await fuzz(node, route);
    },
    600_000,
  );

  test("and whatever a node sent breaks no report, job or queue afterwards", async () => {
    await expect.poll(async () => (await service.admin.get("/metrics")).text).toContain('step="example"');
    await service.stack.tick();
    expect(await service.stack.drain()).toBe(true);
    for (const path of ["/metrics", "/admin/v1/status", "/admin/v1/history", "/admin/v1/alerts"])
      await ok(service.admin.get(path));
    const { dead_letters } = await ok(service.admin.get("/admin/v1/dead-letters", { limit: 100 }));
    expect(new Set(dead_letters.map(({ cause }) => cause))).toEqual(
      new Set(["not a message in a format that this release reads"]),
    );
    await ok(world.rival.api.get("/v1/feed", { user_id: "ann" }));
    expect(loggedFailures()).toEqual([]);
    expect(await victimsData()).toEqual(world.before);
  });
});
