import { Webhook } from "standardwebhooks";
import { describe, expect, it } from "vitest";
import { saveDeadLetter } from "../../../db/platform/dead-letters.ts";
import { cliOutput } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { eventually, SECRET, useGuard } from "../../support/guard.ts";
import { makeVideos, useService } from "../../support/service.ts";

const service = useService();
const { admin } = service;
const { receiver, origin, policy, channel, alerts, told } = useGuard(service);

/** Opens the `queue_lag` warning, and returns what ends it. */
async function deadLetter() {
  await saveDeadLetter(service.stack.postgres, { id: "lost", tenant_id: null, body: "", cause: "a test" });
  await eventually(() => alerts({ rule: "queue_lag", state: "open" })).toHaveLength(1);
  return async () => {
    await ok(admin.delete("/admin/v1/dead-letters/lost"));
    await eventually(() => alerts({ rule: "queue_lag", state: "open" })).toEqual([]);
  };
}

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
    receiver.answers.set("/moved", [{ status: 307, headers: { location: `${origin()}/elsewhere` } }]);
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
      await cliOutput(service, "alerts", "silence", "--rule", "queue_lag", "--reason", "known", "--json"),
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

  it("can be silenced and listed by a rule that is named after what it watches", async () => {
    const rule = "ranker_budget:outside";
    const silence = await ok(
      admin.post("/admin/v1/silences", { rule, reason: "known", duration_seconds: 1 }),
    );
    expect([silence.rule, await alerts({ rule })]).toEqual([rule, []]);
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
    expect(await cliOutput(service, "channels", "test", "tried")).toContain("delivered");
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
    const put = await channel("private", "pagerduty", { url: `${origin()}/token-in-the-path` });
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
      (await admin.put("/admin/v1/channels/private", { type: "pagerduty", url: `${origin()}/other` })).body
        .error.message,
    ).toMatch(/^secret:/);
    await ok(admin.delete("/admin/v1/channels/private"));
  });

  it("refuses an address or a secret that cannot work", async () => {
    const refusal = async (body) =>
      (await admin.put("/admin/v1/channels/bad", { type: "webhook", ...body })).body.error.message;
    expect(await refusal({})).toBe("url: is required");
    expect(await refusal({ url: origin().replace("http", "ftp") })).toMatch(/^url: must use HTTPS/);
    expect(await refusal({ url: origin().replace("//", "//me:word@") })).toMatch(/^url: must not hold/);
    expect(await refusal({ url: origin(), secret: "whsec_!" })).toMatch(/^secret:/);
  });
});
