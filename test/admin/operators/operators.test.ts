import { describe, expect, it } from "vitest";
import { ROUTES } from "../../../worker/app.ts";
import { may } from "../../../worker/platform/auth/roles.ts";
import { signTicket } from "../../../worker/platform/auth/session-tickets.ts";
import { ok } from "../../support/client.ts";
import { ADMIN_TOKEN, makeVideos, useService } from "../../support/service.ts";

const service = useService({ isolates: 2 });
const CONSOLE = { "x-edgefeed-console": "1" };
const KILL = "/admin/v1/kill-switch";
const REVIVE = { killed: false, reason: "a test" };

let operators = 0;
async function operator(role, tenant_id) {
  const name = `op.${++operators}`;
  const { token } = await ok(service.admin.post("/admin/v1/operators", { name, role, tenant_id }));
  return { name, ...service.as(token) };
}

const signIn = (token, headers = CONSOLE, isolate = 0) =>
  service.as(null, isolate).post("/console/session", { token }, { headers });

async function session(token, isolate = 0) {
  const cookie = (await signIn(token, CONSOLE, isolate)).headers.get("set-cookie").split(";")[0];
  const call = (method, path, { headers = CONSOLE, ...options } = {}) =>
    service.as(null, isolate).call(method, path, { ...options, headers: { cookie, ...headers } });
  return { cookie, call };
}

describe("operator tokens", () => {
  it("names the operator in the audit log, and never shows a token again", async () => {
    const [ana, tenant] = [await operator("admin"), await service.tenant()];
    await ok(ana.patch(tenant.path, { rollout_percentage: 5 }));
    const audit = await service.admin.get("/admin/v1/audit");
    expect(audit.body.entries[0]).toMatchObject({ actor: `operator:${ana.name}`, action: "tenant.update" });
    const list = await service.admin.get("/admin/v1/operators");
    expect(list.body.operators).toContainEqual(expect.objectContaining({ name: ana.name, role: "admin" }));
    expect(audit.text + list.text + service.logs.join()).not.toMatch(/efo_|session_secret|"hash"/);
  });

  it.each([
    [{ name: "a", role: "editor" }, 400, "tenant_id: is required"],
    [{ name: "a", role: "admin", tenant_id: "t" }, 400, "tenant_id: must be left out"],
    [{ name: "a", role: "editor", tenant_id: "nobody" }, 404, "tenant_id: there is no tenant"],
    [{ name: "op.1", role: "read_only" }, 409, "name:"],
  ])("refuses to add %j", async (body, status, message) => {
    await operator("read_only");
    const answer = await service.admin.post("/admin/v1/operators", body);
    expect([answer.status, answer.body.error.message]).toEqual([status, expect.stringContaining(message)]);
  });

  it("lets a read-only operator look, and change nothing", async () => {
    const [reader, tenant] = [await operator("read_only"), await service.tenant({ videos: makeVideos(3) })];
    const query = { tenant_id: tenant.id };
    await ok(reader.get("/admin/v1/tenants"));
    await ok(reader.get("/v1/feed", { ...query, user_id: "u", debug: true }));
    const refused = await Promise.all([
      reader.put(KILL, REVIVE),
      reader.patch(tenant.path, { rollout_percentage: 1 }),
      reader.delete("/v1/videos/v0", { query }),
      reader.post("/v1/tokens", { user_id: "u" }, { query }),
      reader.get("/admin/v1/operators"),
      reader.get("/admin/v1/dead-letters"),
    ]);
    expect(refused.map((each) => each.status)).toEqual(refused.map(() => 403));
  });

  it("holds an editor to their tenant, to its ranking and rollout, and to trial events", async () => {
    const [own, other] = [await service.tenant({ videos: makeVideos(3) }), await service.tenant()];
    const editor = await operator("editor", own.id);
    const like = { user_id: "u", video_id: "v1", type: "like" };
    await ok(editor.patch(own.path, { ranking: { max_per_category: 2 } }));
    await ok(editor.delete("/v1/videos/v0"));
    await ok(
      editor.put("/v1/videos", { videos: [{ video_id: "v1", title: "Boosted", editorial_boost: 2 }] }),
    );
    await ok(editor.post("/v1/events", { events: [{ ...like, trial: true }] }));
    const { entries } = await ok(editor.get("/admin/v1/audit", { tenant_id: own.id }));
    expect(entries.filter(({ action }) => action === "video.put")).toMatchObject([
      { actor: `operator:${editor.name}`, name: "v1", after: { editorial_boost: 2 } },
    ]);
    expect(new Set(entries.map((entry) => entry.tenant_id))).toEqual(new Set([own.id]));
    const refused = await Promise.all([
      editor.get(other.path),
      editor.get(other.path, { tenant_id: own.id }),
      editor.get("/admin/v1/tenants/no-such-tenant"),
      editor.get("/admin/v1/tenants", { tenant_id: own.id }),
      editor.get("/admin/v1/audit"),
      editor.get("/v1/videos", { tenant_id: other.id }),
      editor.patch(own.path, { retention_days: 1 }),
      editor.post("/v1/events", { events: [{ ...like, trial: true }, like] }),
      editor.post(`${own.path}/keys`),
      editor.put(`${own.path}/rankers/mine`, {}),
      editor.put(KILL, REVIVE),
    ]);
    expect(refused.map((each) => each.status)).toEqual(refused.map(() => 403));
  });

  it("lets editors and readers plan an experiment's size, and tells the console so", async () => {
    const tenant = await service.tenant();
    for (const [role, tenantId] of [["editor", tenant.id], ["read_only", tenant.id], ["read_only"]]) {
      const analyst = await operator(role, tenantId);
      const plan = await ok(analyst.post("/admin/v1/sample-size", { mean: 0.3, lift: 0.1 }));
      expect(plan.fixed.users_per_arm).toBeGreaterThan(1_000);
      const { routes } = await ok(signIn(analyst.token));
      expect(routes).toContain("POST /admin/v1/sample-size");
      expect(routes.includes("PUT /v1/videos")).toBe(role === "editor");
      expect(routes.includes("GET /admin/v1/rollouts")).toBe(tenantId === undefined);
      expect(routes).not.toContain(`PUT ${KILL}`);
    }
  });

  it("keeps every write from readers, and secrets and bulk data from all but admins", () => {
    const open = (role) =>
      ROUTES.filter(({ permission }) => may({ role, tenantId: null }, permission, "t")).map(
        ({ method, path }) => `${method} ${path}`,
      );
    expect(open("read_only").filter((name) => !name.startsWith("GET "))).toEqual([
      "POST /admin/v1/sample-size",
    ]);
    const guarded = /keys|operators|export|backup|dead-letters|\/users\/|tokens|^PUT .*(channels|rankers)/;
    expect(open("editor").filter((name) => guarded.test(name))).toEqual([]);
  });
});

describe("sessions", () => {
  it("exchanges a token for an HttpOnly, SameSite cookie that does not hold it", async () => {
    const { headers, body } = await signIn(ADMIN_TOKEN);
    expect(body.session).toEqual({ name: "admin", role: "admin", tenant_id: null });
    expect(headers.get("set-cookie")).toMatch(/HttpOnly; SameSite=Strict/);
    expect(headers.get("set-cookie")).not.toContain(ADMIN_TOKEN);
    await ok((await session(ADMIN_TOKEN)).call("PUT", KILL, { body: REVIVE }));
  });

  it("opens none for a wrong token, a tenant's key or another site", async () => {
    const { key } = await service.tenant();
    const answers = await Promise.all([signIn("wrong"), signIn(key), signIn(ADMIN_TOKEN, {})]);
    expect(answers.map((each) => each.status)).toEqual([401, 401, 403]);
    expect(answers.filter((each) => each.headers.has("set-cookie"))).toEqual([]);
  });

  it.each([
    {},
    { ...CONSOLE, "sec-fetch-site": "cross-site" },
    { ...CONSOLE, "sec-fetch-site": "same-site" },
    { ...CONSOLE, origin: "https://elsewhere.example" },
    { ...CONSOLE, origin: "null" },
  ])("refuses the cookie with the headers %j", async (headers) => {
    const [{ call }, tenant] = [await session(ADMIN_TOKEN), await service.tenant()];
    expect((await call("PUT", KILL, { body: REVIVE, headers })).status).toBe(403);
    expect((await call("GET", "/v1/videos", { query: { tenant_id: tenant.id }, headers })).status).toBe(403);
  });

  it("grants no other origin credentials, or the console's header", async () => {
    const { headers } = await service.as(null).call("OPTIONS", "/v1/videos");
    expect(headers.get("access-control-allow-origin")).toBe("*");
    expect(headers.has("access-control-allow-credentials")).toBe(false);
    expect(headers.get("access-control-allow-headers")).not.toMatch(/console|\*/i);
  });

  it("ends an operator's token and sessions at once on every isolate, even if the name is used again", async () => {
    const { name, token } = await operator("admin");
    await expect.poll(async () => (await service.as(token, 1).get(KILL)).status).toBe(200);
    const { call } = await session(token, 1);
    await ok(call("GET", KILL));
    await ok(service.admin.delete(`/admin/v1/operators/${name}`));
    await ok(service.admin.post("/admin/v1/operators", { name, role: "admin" }));
    expect((await call("GET", KILL)).status).toBe(401);
    expect((await service.as(token, 1).get(KILL)).status).toBe(401);
  });

  it("takes a ticket only unaltered, unexpired and at its own host, and does not prolong it", async () => {
    const { host } = new URL(service.stack.url);
    const ticket = (at, ms) => signTicket(ADMIN_TOKEN, at, { operator: null, expiresAt: Date.now() + ms });
    const good = await ticket(host, 60_000);
    expect((await session(good)).cookie).toContain(good);
    const reader = await operator("read_only");
    const promoted = (await session(reader.token)).cookie.split("=")[1].replace(reader.name, "");
    for (const bad of [await ticket(host, -1), await ticket("other.example", 60_000), promoted]) {
      expect((await signIn(bad)).status).toBe(401);
    }
  });
});

describe("the console's files", () => {
  it("come from the Worker under a strict policy, and are cached by their hash", async () => {
    const page = await service.as(null).get("/console");
    expect(page.headers.get("content-security-policy")).toMatch(/^default-src 'none'/);
    expect(page.headers.get("content-security-policy")).not.toMatch(/unsafe|\*|https?:/);
    const paths = [...page.text.matchAll(/(?:src|href)="([^"]+)"/g)].map((match) => match[1]);
    expect(paths).toHaveLength(3);
    for (const path of paths) {
      const { status, headers } = await service.as(null).get(path);
      expect([status, headers.get("cache-control")]).toEqual([200, expect.stringContaining("immutable")]);
    }
    expect((await service.as(null).get("/console/assets/main-00000000.js")).status).toBe(404);
  });
});
