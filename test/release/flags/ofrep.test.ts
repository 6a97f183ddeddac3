import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OFREPWebProvider } from "@openfeature/ofrep-web-provider";
import { OpenFeature as Server } from "@openfeature/server-sdk";
import { OpenFeature as Web } from "@openfeature/web-sdk";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { useOf } from "../../../worker/release/flags/counts.ts";
import { ok } from "../../support/client.ts";
import { seenBefore } from "../../support/schedule.ts";
import { useService } from "../../support/service.ts";
import { PATIENTLY, SWITCH, tenantOf, userIds } from "../../support/tenant.ts";

const service = useService({ isolates: 2 });
const BULK = "/ofrep/v1/evaluate/flags";
const LAYOUT = JSON.parse('{"columns": [1, 2], "__proto__": {"a": null}}');
const only = (value) => ({ variants: { only: value }, off_variant: "only", split: { only: 1 } });
const PRO = {
  split: { off: 1 },
  rules: [{ when: [{ attribute: "plan", operator: "equals", value: "pro" }], variant: "on" }],
};

describe("OpenFeature's providers", () => {
  let tenant = null;
  beforeAll(async () => {
    tenant = await tenantOf(service, { blocklist: ["blocked"] });
    const flags = {
      text: only("blue"),
      zero: only(0),
      share: only(0.25),
      layout: only(LAYOUT),
      pro: PRO,
      half: {},
      dark: { enabled: false },
    };
    for (const [key, fields] of Object.entries(flags)) await tenant.putFlag(key, fields);
  });
  afterAll(() => Promise.all([Server.close(), Web.close()]));

  const options = (token) => ({
    baseUrl: service.stack.url,
    headers: [["authorization", `Bearer ${token}`]],
  });

  async function serverClient(token, context = { targetingKey: "u" }) {
    await Server.setProviderAndWait(token, new OFREPProvider(options(token)));
    return Server.getClient(token, context);
  }

  async function webClient(token, context = { targetingKey: "u" }) {
    await Web.setProviderAndWait(
      token,
      new OFREPWebProvider({ ...options(token), cacheMode: "disabled" }),
      context,
    );
    return Web.getClient(token);
  }

  describe.each([
    ["on a server", () => serverClient(tenant.key)],
    ["on the web", async () => webClient((await tenant.viewer("u")).token)],
  ])("%s", (_, connect) => {
    it("read every type, with its variant and reason", async () => {
      const client = await connect();
      expect(await client.getStringDetails("text", "")).toMatchObject({
        value: "blue",
        variant: "only",
        reason: "STATIC",
      });
      expect([await client.getNumberValue("zero", 9), await client.getNumberValue("share", 9)]).toEqual([
        0, 0.25,
      ]);
      expect(JSON.stringify(await client.getObjectValue("layout", {}))).toBe(JSON.stringify(LAYOUT));
      expect(await client.getBooleanDetails("half", false)).toMatchObject({
        reason: "SPLIT",
        flagMetadata: { source: "split" },
      });
      expect(await client.getBooleanDetails("dark", true)).toMatchObject({
        value: false,
        reason: "DISABLED",
      });
      expect(await client.getBooleanDetails("personalization", false)).toMatchObject({
        value: true,
        variant: "on",
      });
    });

    it("fall back for an unknown flag and a wrong type", async () => {
      const client = await connect();
      expect(await client.getBooleanDetails("missing", true)).toMatchObject({
        value: true,
        errorCode: "FLAG_NOT_FOUND",
      });
      expect(await client.getNumberDetails("text", 7)).toMatchObject({
        value: 7,
        errorCode: "TYPE_MISMATCH",
      });
    });
  });

  it("on a server, tell a missing user, a bad one, a bad request and a bad key apart", async () => {
    const client = await serverClient(tenant.key, {});
    const codeOf = async (context) => (await client.getBooleanDetails("half", false, context)).errorCode;
    const deep = JSON.parse(`${'{"a":'.repeat(40)}1${"}".repeat(40)}`);
    expect(
      await Promise.all(
        [{}, { targetingKey: "" }, { targetingKey: "\0" }, { targetingKey: "u", deep }].map(codeOf),
      ),
    ).toEqual(["TARGETING_KEY_MISSING", "TARGETING_KEY_MISSING", "INVALID_CONTEXT", "PARSE_ERROR"]);
    const stranger = await serverClient("wrong");
    expect(await stranger.getBooleanDetails("dark", true)).toMatchObject({
      value: true,
      errorCode: "GENERAL",
    });
  });

  it("on the web, follow a change of attributes, and refuse to start without a user or a key", async () => {
    const client = await webClient(tenant.key);
    expect(client.getBooleanValue("pro", true)).toBe(false);
    await Web.setContext(tenant.key, { targetingKey: "u", plan: "pro" });
    expect(client.getBooleanDetails("pro", false)).toMatchObject({ value: true, reason: "TARGETING_MATCH" });
    // This provider gives every refused context one code of its own.
    await expect(webClient(tenant.key, {})).rejects.toMatchObject({ code: "GENERAL" });
    for (const [targetingKey, errorCode] of [
      [undefined, "TARGETING_KEY_MISSING"],
      ["\0", "INVALID_CONTEXT"],
    ]) {
      expect(await tenant.api.post(BULK, { context: { targetingKey } })).toMatchObject({
        status: 400,
        body: { errorCode },
      });
    }
    await expect(webClient("wrong")).rejects.toMatchObject({ code: "PROVIDER_FATAL" });
  });

  it("get the feed's own decision for personalization", async () => {
    expect(await tenant.evaluate("personalization", "blocked")).toMatchObject({
      value: false,
      metadata: { source: "blocked" },
    });
  });
});

describe("OFREP", () => {
  it("takes user 0 for a user, and a viewer token for its own user alone", async () => {
    const tenant = await tenantOf(service);
    await tenant.putFlag("f", { split: { off: 1 }, allowlist: ["0"] });
    expect((await tenant.evaluate("f", 0)).value).toBe(true);
    const viewer = await tenant.viewer("0");
    expect((await viewer.post(`${BULK}/constructor`, {})).body.errorCode).toBe("FLAG_NOT_FOUND");
    expect((await viewer.post(`${BULK}/f`, {})).body.value).toBe(true);
    expect((await viewer.post(`${BULK}/f`, { context: { targetingKey: "1" } })).status).toBe(403);
    expect(await tenant.api.post(`${BULK}/f`, undefined, { raw: "{" })).toMatchObject({
      status: 400,
      body: { key: "f", errorCode: "PARSE_ERROR" },
    });
  });

  it("answers an unchanged bulk evaluation with an empty 304, and asks no store", async () => {
    const tenant = await tenantOf(service);
    await tenant.putFlag("pro", PRO);
    const ask = (plan, etag = "") =>
      tenant.api.post(BULK, { context: { targetingKey: "u", plan } }, { headers: { "if-none-match": etag } });
    const etag = (await ask("free")).headers.get("etag");
    await service.stack.drain();
    const calls = await service.callsDuring(async () => {
      expect(await ask("free", `W/${etag}`)).toMatchObject({ status: 304, text: "" });
      expect((await ask("pro", etag)).status).toBe(200);
    });
    expect([...calls.redis, ...calls.postgres].filter((text) => text.includes(tenant.id))).toEqual([]);
  });

  it("serves a scheduled flag as off before its time, and as on from then with no edit", async () => {
    const tenant = await tenantOf(service);
    const before = await seenBefore(async (starts_at) => {
      await tenant.putFlag("f", { split: { on: 1 }, allowlist: ["u"], schedule: { starts_at } });
      return tenant.evaluate("f", "u");
    });
    expect(before).toMatchObject({ value: false, reason: "DISABLED", metadata: { source: "schedule" } });
    await expect.poll(() => tenant.evaluate("f", "u"), PATIENTLY).toMatchObject({ value: true });
  });

  it("carries a change to other isolates, and serves a flag as off once it may be stale", async () => {
    const tenant = await tenantOf(service);
    const far = () => ok(service.as(tenant.key, 1).post(`${BULK}/f`, { context: { targetingKey: "u" } }));
    await tenant.putFlag("f", { split: { off: 1 } });
    await expect.poll(far, PATIENTLY).toMatchObject({ value: false });
    await tenant.putFlag("f", { split: { on: 1 } });
    await expect.poll(far, PATIENTLY).toMatchObject({ value: true });
    await service.injectFaults({ control: "down" });
    // The bound itself: no evaluation that starts 5 s after Control was last heard is trusted.
    await new Promise((resolve) => setTimeout(resolve, 5_000));
    const stale = await far();
    await service.injectFaults({ control: null });
    expect(stale).toMatchObject({
      value: false,
      reason: "DISABLED",
      metadata: { source: "config_unavailable" },
    });
    await expect.poll(far, PATIENTLY).toMatchObject({ value: true });
  });
});

describe("an operator", () => {
  it("cannot overwrite another's edit with a stale one", async () => {
    const { path } = await tenantOf(service);
    const headers = { "if-match": (await service.admin.put(`${path}/flags/f`, SWITCH)).headers.get("etag") };
    expect((await service.admin.put(`${path}/flags/f`, SWITCH)).headers.get("etag")).toBe(
      headers["if-match"],
    );
    expect((await service.admin.patch(`${path}/flags/f`, { enabled: false }, { headers })).status).toBe(200);
    expect((await service.admin.put(`${path}/flags/f`, SWITCH, { headers })).status).toBe(412);
    expect((await service.admin.get(`${path}/flags/f`)).body.enabled).toBe(false);
  });

  it("cannot replace the built-in flag, or lose a variant to its name", async () => {
    const { path } = await tenantOf(service);
    expect((await service.admin.put(`${path}/flags/personalization`, SWITCH)).status).toBe(400);
    const split = JSON.parse('{"on": 1, "__proto__": 1}');
    expect((await service.admin.put(`${path}/flags/f`, { ...SWITCH, split })).body.error.message).toMatch(
      /^split.__proto__: must be/,
    );
  });

  it("sees counts by variant, and which flags are stale", async () => {
    const tenant = await tenantOf(service);
    const flag = await tenant.putFlag("f");
    const served = await tenant.variants("f", userIds(40));
    const on = served.filter((variant) => variant === "on").length;
    await expect
      .poll(async () => (await tenant.read("/flags")).flags[0].evaluations, PATIENTLY)
      .toEqual({ on, off: 40 - on });
    expect(await tenant.read("/flags", { stale_days: 7 })).toEqual({ flags: [] });
    const after = (days) => useOf(flag, [], Date.parse(flag.updated_at) + days * 86_400_000).stale_days;
    expect([6.9, 7, 29, 30, 90, 400].map(after)).toEqual([null, 7, 7, 30, 90, 90]);
  });
});

describe("a version condition", () => {
  it("says so when an app's version cannot be read", async () => {
    const tenant = await tenantOf(service);
    await tenant.putFlag("f", {
      rules: [{ when: [{ attribute: "app", operator: "semver_gte", value: "2.4.0" }], variant: "on" }],
    });
    expect((await tenant.evaluate("f", "ann", { app: "2.10.1.4812" })).metadata).toEqual({ source: "rule" });
    expect((await tenant.evaluate("f", "ann", { app: "latest" })).metadata.warning).toMatch(
      /^app is not a version/,
    );
  });
});
