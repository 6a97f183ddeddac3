import { describe, expect, it } from "vitest";
import { cliOutput } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { encounters, eventually, HOUR, useGuard } from "../../support/guard.ts";
import { makeVideos, useService } from "../../support/service.ts";

const service = useService();
const { admin } = service;
const { receiver, policy, channel, alerts, told } = useGuard(service);

const stateOf = async (tenant) => {
  const { guard_state, effective_rollout_percentage, rollout_percentage } = await ok(admin.get(tenant.path));
  return [guard_state, effective_rollout_percentage, rollout_percentage];
};

describe("the policy", () => {
  it("takes a merge patch, restores a default for null, and names what is wrong", async () => {
    expect((await policy({ rules: { redis: { memory_percent: 95 } } })).rules.redis).toEqual({
      enabled: true,
      for_seconds: 60,
      memory_percent: 95,
    });
    expect((await policy({ rules: { redis: null } })).rules.redis.memory_percent).toBe(90);
    const refused = await admin.patch("/admin/v1/guard", { window_seconds: 0, rules: { latency_kil: {} } });
    expect(refused.body.error.message).toMatch(/window_seconds: .*rules\.latency_kil: unknown/);
    expect((await admin.patch("/admin/v1/guard", {}, { headers: { "if-match": '"0"' } })).status).toBe(412);
    await eventually(() => alerts({ rule: "config_change", limit: 1 })).toMatchObject([
      { summary: expect.stringContaining("guard.policy"), notification: "console_only" },
    ]);
  });
});

describe("an action", () => {
  it("halves again and again beside a hung receiver, and outlasts a restart until it is reset", async () => {
    const tenant = await service.tenant({ videos: makeVideos(5), rollout_percentage: 80, allowlist: ["u"] });
    await channel("dead", "webhook");
    receiver.answers.set("/dead", Array(9).fill("hang"));
    await policy({ rules: { latency_mitigate: { p95_ms: 0, for_seconds: 1 } } });
    await eventually(() => tenant.feed("u").then(() => stateOf(tenant))).toEqual([
      "mitigated",
      expect.toBeOneOf([20, 10, 5]),
      80,
    ]);
    await policy({ rules: { latency_mitigate: null } });
    await eventually(() => told("hook", "latency_mitigate")).toEqual(["alert.triggered"]);

    const latched = await stateOf(tenant);
    await service.restart();
    receiver.answers.delete("/dead");
    expect(await stateOf(tenant)).toEqual(latched);
    expect(await alerts({ tenant_id: tenant.id, rule: "latency_mitigate" })).toMatchObject([
      { state: "open" },
    ]);
    expect(await cliOutput(service, "guard", "reset", tenant.id)).toContain("80%");
    await eventually(() => told("hook", "latency_mitigate")).toEqual(["alert.triggered", "alert.resolved"]);
    await channel("dead", "webhook");
    await eventually(() => told("dead", "latency_mitigate").at(-1)).toBe("alert.resolved");
    await ok(admin.delete("/admin/v1/channels/dead"));
  });

  it("kills a tenant whose personalized viewers engage far less, and not again on the same evidence", async () => {
    const [poor, fine] = [
      await service.tenant({ rollout_percentage: 0 }),
      await service.tenant({ rollout_percentage: 0 }),
    ];
    for (const [tenant, finishing] of [
      [fine, 0.5],
      [poor, 0.1],
    ]) {
      await tenant.send(encounters(0, 300, 0.6));
      await tenant.set({ rollout_percentage: 100 });
      await tenant.send(encounters(300, 300, finishing));
    }
    await eventually(() => stateOf(poor)).toEqual(["killed", 0, 100]);
    await eventually(async () => (await poor.feed("u")).decision.code).toBe("guard_kill");
    expect((await alerts({ rule: "engagement_kill" }))[0].evidence).toMatchObject({
      drop_percent: 83.33,
      reference: "editorial",
    });
    await ok(admin.post(`${poor.path}/guard/reset`));
    await poor.send(encounters(600, 1, 1));

    // The rule reaches this tenant, which has only its own past to go by, after the other two.
    const alone = await service.tenant();
    await alone.send(
      encounters(0, 300, 0.6, { occurred_at: new Date(Date.now() - 48 * HOUR).toISOString() }),
    );
    await alone.send(encounters(0, 300, 0.1));
    await eventually(() => stateOf(alone)).toEqual(["killed", 0, 100]);
    expect([(await stateOf(poor))[0], (await stateOf(fine))[0]]).toEqual(["ok", "ok"]);
    await ok(admin.post(`${alone.path}/guard/reset`));
  });

  it("sees a drop in engagement behind one user who has sent the latest 100,000 events", async () => {
    const tenant = await service.tenant({ rollout_percentage: 0 });
    const earlier = { occurred_at: new Date(Date.now() - HOUR).toISOString() };
    await service.sql(
      `insert into events (tenant_id, user_hash, event_key, video_id, type, occurred_at, received_at, personalized, trial)
       select $1, 'busy', n::text, 'v0', 'like', now() - interval '1 minute', now(), true, false
       from generate_series(1, 100000) n`,
      tenant.id,
    );
    await tenant.send(encounters(0, 300, 0.6, earlier));
    await tenant.set({ rollout_percentage: 100 });
    await tenant.send(encounters(300, 300, 0.1, earlier));
    await eventually(() => alerts({ tenant_id: tenant.id, rule: "engagement_kill" })).toMatchObject([
      { evidence: { personalized_users: 301, reference_users: 300 } },
    ]);
  });

  it("kills a tenant whose viewers get 5xx", async () => {
    const tenant = await service.tenant();
    await policy({ rules: { errors_kill: { for_seconds: 1 } } });
    await service.injectFaults({ queue: "down" });
    await eventually(() =>
      tenant.api.post("/v1/events", { events: encounters(0, 1, 1) }).then(() => stateOf(tenant)),
    ).toEqual(["killed", 0, 100]);
    await service.injectFaults({ queue: null });
    await policy({ rules: { errors_kill: null } });
    expect((await alerts({ rule: "errors_kill" }))[0]).toMatchObject({
      summary: expect.stringMatching(
        /POST \/v1\/events\. Cause: queue_unavailable in 100% .* Check the queue/,
      ),
      evidence: { cause: "queue_unavailable", failed_queue_unavailable_percent: 100 },
    });
    await ok(admin.post(`${tenant.path}/guard/reset`));
  });
});
