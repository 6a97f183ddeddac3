import { execFile } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, it } from "vitest";
import { ok } from "../../support/client.ts";
import { feeds, GATES, holdsOn, rolloutTools, stagesOf } from "../../support/rollouts.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { makeVideos, useService } from "../../support/service.ts";
import { PATIENTLY, tenantOf, userIds } from "../../support/tenant.ts";

const service = useService();
const { admin } = service;
const { apply } = rolloutTools(service);
const newTenant = (settings) =>
  tenantOf(service, { videos: makeVideos(5), rollout_percentage: 0, ...settings });

describe("with simulated viewers", () => {
  it("personalization climbs the canary preset to 100% unattended", async () => {
    const tenant = await newTenant();
    const rollout = await apply("good", { tenant_id: tenant.id, preset: "canary", min_samples: 3 });
    // The last of them is in bucket 0, and so in the first 1%.
    await rollout.until({ status: "completed" }, feeds(tenant, [...userIds(10), "early-214"]));
    expect((await tenant.read()).rollout_percentage).toBe(100);
    const entries = await rollout.audit();
    expect(entries.map((entry) => entry.action.slice(8))).toEqual([
      "start",
      "advance",
      "advance",
      "advance",
      "advance",
      "complete",
    ]);
    expect(entries[1]).toMatchObject({
      actor: "rollouts",
      evidence: {
        checks: expect.arrayContaining([
          expect.objectContaining({ gate: "max_error_increase", status: "pass" }),
        ]),
      },
    });
  });

  it("personalization that fails is rolled back in its first stage, and stays so", async () => {
    const tenant = await newTenant();
    service.stack.gateway.faults.redis = { outage: "down", only: `${tenant.id}:` };
    const rollout = await apply("bad", { tenant_id: tenant.id, stages: stagesOf(25, 100) });
    await rollout.until({ status: "rolled_back", stage: 0 }, feeds(tenant));
    service.stack.gateway.faults.redis = undefined;
    expect((await tenant.read()).rollout_percentage).toBe(0);
    const { evidence, reason } = (await rollout.audit()).at(-1);
    expect(reason).toMatch(/max_error_rate: \d+ of \d+ \(100%\) failed/);
    expect(evidence.checks).toContainEqual(
      expect.objectContaining({ gate: "max_error_rate", status: "fail" }),
    );

    const warnings = async () =>
      (await ok(admin.get("/admin/v1/status"))).alerts.filter(({ rule }) => rule === "rollout:bad");
    expect(await warnings()).toMatchObject([{ severity: "warning", tenant_id: tenant.id }]);

    await service.injectFaults({ resetControl: true });
    await rollout.until({ status: "rolled_back" });
    expect((await admin.put(rollout.path, rollout.body)).status).toBe(409);
    expect((await admin.post(`${rollout.path}/resume`)).status).toBe(409);
    expect((await admin.put(rollout.path, rollout.body, { query: { restart: true } })).body).toMatchObject({
      status: "running",
      judgement: null,
    });
    expect(await warnings()).toEqual([]);
    await rollout.act("rollback");
    await expect
      .poll(
        async () => (await (await service.tenant({ videos: makeVideos(1) })).feed("u")).personalized,
        PATIENTLY,
      )
      .toBe(true);
  });

  it("a check that cannot be made holds the stage", async () => {
    const tenant = await newTenant();
    service.stack.gateway.faults.postgres = { outage: "down", only: "regr_count" };
    const rollout = await apply("unread", { tenant_id: tenant.id, stages: stagesOf(50) });
    const onlyMetrics = {
      judgement: { reason: expect.stringMatching(/^metrics: they could not be read \([^.]*$/) },
    };
    await rollout.until(onlyMetrics, feeds(tenant));
    service.stack.gateway.faults.postgres = undefined;
    await rollout.until({ status: "completed" });
  });
});

describe.concurrent("a rollout", () => {
  it("of a ranker serves it to the canary, then to all, and is undone by one call", async () => {
    const tenant = await newTenant({ rollout_percentage: 100 });
    await tenant.putRanker("next", {});
    const stages = [{ percentage: 50, gates: { approval: true } }, { percentage: 100 }];
    const rollout = await apply("ranker", {
      tenant_id: tenant.id,
      target: { type: "ranker", ranker: "next" },
      stages,
    });
    const served = async () => new Set((await feeds(tenant)()).map((feed) => feed.metadata.versions.ranker));
    expect(await served()).toEqual(new Set(["next", null]));
    await rollout.until({ judgement: { reason: "approval: not yet given" } }, feeds(tenant));
    expect((await admin.post(`${rollout.path}/approve`, { stage: 1 })).status).toBe(409);
    await rollout.act("approve", { stage: 0 });
    await rollout.until({ status: "completed" }, feeds(tenant));
    expect((await tenant.read()).ranker).toBe("next");
    await rollout.act("rollback");
    expect(await served()).toEqual(new Set([null]));
  });

  it.each([
    ["max_error_increase", "error", [0, 1]],
    ["max_p95_increase", "latency", [100, 400]],
    ["max_cost_increase", "cost", [1, 3]],
    ["metric:rating", "rating", [4, 2]],
  ])("of a flag is rolled back by %s, from what the app reports", async (gate, metric, [usual, worse]) => {
    const tenant = await tenantOf(service);
    await tenant.putFlag("f", { split: { off: 1 } });
    const gates = { min_users: 10, metrics: metric === "rating" ? [{ name: metric }] : [] };
    const target = { type: "flag", flag: "f", variant: "on" };
    const rollout = await apply(metric, {
      tenant_id: tenant.id,
      target,
      stages: stagesOf(50, 100),
      min_seconds: 600,
      gates,
    });
    const users = userIds(70);
    const variants = await tenant.variants("f", users);
    await tenant.observe(
      users.map((user_id, n) => ({ user_id, metric, value: variants[n] === "on" ? worse : usual })),
    );
    await rollout.until({ status: "rolled_back", judgement: { reason: expect.stringContaining(gate) } });
    expect((await tenant.read("/flags/f")).split).toEqual({ off: 1 });
  });

  it("holds without traffic, pauses when its setting is changed by hand, and never raises it by rolling back", async () => {
    const tenant = await newTenant({ rollout_percentage: 10 });
    const rollout = await apply("edited", { tenant_id: tenant.id, stages: stagesOf(5, 50) });
    await rollout.until(holdsOn("0 of 10 samples"));
    expect((await tenant.read()).rollout_percentage).toBe(10);
    expect((await admin.put("/admin/v1/rollouts/rival", rollout.body)).status).toBe(409);
    await rollout.act("advance", { stage: 0 });
    await tenant.set({ rollout_percentage: 2 });
    await rollout.until({ status: "paused" });
    await rollout.act("rollback");
    expect((await tenant.read()).rollout_percentage).toBe(2);
  });

  it("of the fleet goes from internal tenants to beta ones, a quarter and all, after a dry run", async () => {
    const tenants = await Promise.all(
      ["internal", "beta", "x", "y"].map((label) => tenantOf(service, { labels: [label] })),
    );
    for (const tenant of tenants) await tenant.putFlag("fleet", { split: { off: 1 } });
    const plan = { target: { type: "flag", flag: "fleet", variant: "on" }, preset: "fleet" };
    const shares = () =>
      Promise.all(tenants.map(async (tenant) => (await tenant.read("/flags/fleet")).split.on ?? 0));
    const preview = await ok(admin.post("/admin/v1/rollouts/fleet/dry-run", plan));
    expect([preview.tenants.map((ids) => ids.length), await shares()]).toEqual([
      [1, 1, 1, 4],
      [0, 0, 0, 0],
    ]);

    const rollout = await apply("fleet", plan);
    expect(await shares()).toEqual([100, 0, 0, 0]);
    await rollout.until({ stage: 1 }, () => tenants[0].variants("fleet", userIds(10)));
    expect(await shares()).toEqual([100, 50, 0, 0]);
    await rollout.until({ status: "completed" }, () =>
      Promise.all(tenants.map((tenant) => tenant.variants("fleet", userIds(40)))),
    );
    expect(await shares()).toEqual([100, 100, 100, 100]);
  });
});

describe("the kill switch and the guard", () => {
  it("outrank a plan, and an operator who forces it", async () => {
    const tenant = await newTenant();
    const rollout = await apply("outranked", {
      tenant_id: tenant.id,
      stages: stagesOf(50, 100),
      min_seconds: 600,
    });
    await ok(admin.put("/admin/v1/kill-switch", { killed: true, reason: "a drill" }));
    await rollout.until(holdsOn("kill_switch"));
    expect((await admin.post(`${rollout.path}/advance`, { stage: 0 })).status).toBe(409);
    await ok(admin.put("/admin/v1/kill-switch", { killed: false, reason: "it is over" }));
  });

  it("hold a plan whose own gates are off, while the guard has stopped its tenant", async () => {
    const tenant = await newTenant();
    const rules = { degraded_critical: { for_seconds: 0 }, degraded_kill: { for_seconds: 1 } };
    await ok(admin.patch("/admin/v1/guard", { window_seconds: 1, min_samples: 5, rules }));
    service.stack.gateway.faults.redis = { outage: "down", only: `${tenant.id}:` };
    const gates = { ...GATES, max_error_rate: null, max_error_increase: null };
    const rollout = await apply("guarded", {
      tenant_id: tenant.id,
      stages: stagesOf(50, 100),
      min_seconds: 600,
      gates,
    });
    await rollout.until(
      { judgement: { reason: expect.stringMatching(/^guard: .*no_open_page/) } },
      feeds(tenant),
    );
    service.stack.gateway.faults.redis = undefined;
    expect((await admin.post(`${rollout.path}/advance`, { stage: 0 })).status).toBe(409);
    expect(await tenant.read()).toMatchObject({ rollout_percentage: 50, effective_rollout_percentage: 0 });
  });
});

describe("the CLI", () => {
  it("takes a flag through an experiment and a rollout, from files", async () => {
    const [tenant, folder] = [await tenantOf(service), await scratchFolder()];
    const env = { ...process.env, EDGEFEED_URL: service.stack.url, EDGEFEED_TOKEN: admin.token };
    const cli = async (line) =>
      (await promisify(execFile)(process.execPath, ["scripts/edgefeed.js", ...line.split(" ")], { env }))
        .stdout;
    const own = (line) => cli(`${line} --tenant ${tenant.id}`);
    const file = (name, text) => writeFile(join(folder, name), text).then(() => join(folder, name));
    const flag = await file(
      "f.yaml",
      "enabled: false\nvariants: {on: true, off: false}\noff_variant: off\nsplit: {on: 1, off: 9}",
    );
    const experiment = await file("e.json", '{"flag": "f", "control": "off", "metrics": ["rating"]}');
    const plan = await file("launch.yaml", "target: {type: flag, flag: f, variant: on}\npreset: canary");

    expect(await own(`flags apply f ${flag}`)).toMatch(/f +off +on 10%, off 90%/);
    expect(await own(`rollout apply ${plan} --dry-run`)).toMatch(
      /Stage 1: 10% of tenant.*passes after [\d,]+ to [\d,]+ samples.*Stage 5: 100% of tenant.*Warning: the flag is off/s,
    );
    await own("flags on f");
    await own(`experiments apply e ${experiment}`);
    const [evaluated, results, size] = await Promise.all([
      own("flags evaluate f ann plan=pro"),
      own("experiments results e"),
      cli("experiments size --mean 0.3 --lift 0.1 --json"),
    ]);
    expect([evaluated, results]).toEqual([
      expect.stringContaining("split"),
      expect.stringContaining("No verdict yet"),
    ]);
    expect(JSON.parse(size).fixed.users_per_arm).toBe(3_760);
    await own(`rollout apply ${plan}`);
    expect(await cli("rollout advance launch")).toMatch(/running +2 of 5 +5% +10%/);
    await expect(cli("rollout delete launch")).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining("roll it back first"),
    });
  });
});
