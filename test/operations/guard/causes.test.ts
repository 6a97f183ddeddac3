import { describe, expect, it, onTestFinished } from "vitest";
import { cliOutput } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { eventually, useGuard } from "../../support/guard.ts";
import { makeVideos, useService } from "../../support/service.ts";

const service = useService();
const { admin } = service;
const { receiver, policy, alerts } = useGuard(service);

/** Oldest first. A change of configuration is a notice, and has no cause to name. */
const raised = async (query) =>
  (await alerts(query)).filter(({ rule }) => rule !== "config_change").toReversed();

/** Asks for feeds, each for a new user, until the tenant has an alert that matches. */
async function visitUntil(tenant, rule, expected = {}) {
  await eventually(async () => {
    await Promise.all([1, 2, 3].map(() => tenant.feed(crypto.randomUUID())));
    return (await alerts({ tenant_id: tenant.id, rule }))[0];
  }).toMatchObject({ rule, ...expected });
}

/** A new tenant, and rules that hold for one test. */
async function tenantUnder(rules, settings) {
  const tenant = await service.tenant({ videos: makeVideos(5), ...settings });
  await policy({ rules });
  onTestFinished(async () => {
    service.stack.gateway.faults.redis = undefined;
    await policy({ rules: null });
  });
  return tenant;
}

describe("every alert says why", () => {
  it("with signal_timeout_ms at 1: the cause and the setting, and no store is blamed", async () => {
    const rules = {
      latency_info: { p95_ms: 0 },
      degraded_critical: { for_seconds: 0 },
      degraded_kill: { for_seconds: 1 },
    };
    const tenant = await tenantUnder(rules, { signal_timeout_ms: 1 });
    // A Redis on loopback can answer within a millisecond.
    service.stack.gateway.faults.redis = { delayMs: 5 };
    await visitUntil(tenant, "degraded_kill");

    const all = await raised({ tenant_id: tenant.id });
    const evidence = { cause: "signal_timeout", signal_timeout_percent: 100, signal_timeout_ms: 1 };
    expect(all[0].rule).toBe("latency_info");
    for (const alert of all) {
      expect(alert.summary).toMatch(/signal_timeout in 100%.*signal_timeout_ms is 1 ms/);
      expect(alert.summary).not.toMatch(/unavailable|does not answer|failed/);
      expect(alert.evidence).toMatchObject(evidence);
    }
    expect((await tenant.audit({ action: "guard.kill" })).entries).toMatchObject([
      { reason: expect.stringContaining("signal_timeout_ms is 1 ms"), evidence },
    ]);
    await eventually(() => receiver.at("/hook")[0]?.body).toContain("signal_timeout_ms is 1 ms");
    expect(await cliOutput(service, "alerts")).toContain("signal_timeout_ms");
  });

  it("with Redis down, whichever rule is first", async () => {
    const now = { for_seconds: 0 };
    const tenant = await tenantUnder({ latency_info: { p95_ms: 0 }, redis: now, degraded_critical: now });
    const before = new Set((await raised()).map(({ id }) => id));
    service.stack.gateway.faults.redis = { outage: "down" };
    await visitUntil(tenant, "degraded_critical");
    await eventually(() => alerts({ rule: "redis" })).toHaveLength(1);

    const all = (await raised()).filter(
      ({ id, tenant_id }) => !before.has(id) && (tenant_id ?? tenant.id) === tenant.id,
    );
    expect(all.length).toBeGreaterThanOrEqual(3);
    for (const { summary, evidence } of all) {
      expect(summary).toContain("redis_unavailable");
      expect(evidence).toMatchObject({ cause: "redis_unavailable", check: expect.stringContaining("Redis") });
    }
  });
});

describe("after a kill", () => {
  it("slow editorial feeds get an alert of their own, and throw no switch", async () => {
    const anyLatency = { p95_ms: 0, for_seconds: 0 };
    const tenant = await tenantUnder({ latency_critical: anyLatency });
    await visitUntil(tenant, "latency_critical");
    await policy({ rules: { latency_kill: anyLatency } });
    await visitUntil(tenant, "latency_critical", {
      state: "open",
      summary: expect.stringContaining("on editorial feeds"),
      evidence: { cohort: "editorial" },
    });
    expect((await ok(admin.get(tenant.path))).guard_state).toBe("killed");
    expect((await ok(admin.get("/admin/v1/kill-switch"))).killed).toBe(false);
  });
});

describe("a tenant too small to fill a window", () => {
  it("is killed by its own rule, with the cause, until it is reset", async () => {
    const rules = { small_tenant_kill: { for_seconds: 3, max_feeds_per_second: 1_000 } };
    const tenant = await tenantUnder(rules, { signal_timeout_ms: 1 });
    service.stack.gateway.faults.redis = { delayMs: 5 };
    await visitUntil(tenant, "small_tenant_kill", {
      summary: expect.stringMatching(
        /^personalization was killed, because \d+ of \d+ feeds in \d+ s fell back/,
      ),
      evidence: { limit_of: "degraded_kill", cause: "signal_timeout" },
    });
    await eventually(async () => (await tenant.feed("u")).decision.code).toBe("guard_kill");
    await policy({ rules: null });
    await ok(admin.post(`${tenant.path}/guard/reset`));
    expect(await alerts({ rule: "small_tenant_kill" })).toMatchObject([{ state: "resolved" }]);
  });
});
