import { describe, expect, it } from "vitest";
import { runCli } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { experimentTools, SOON } from "../../support/experiments.ts";
import { feeds, GATES, holdsOn, rolloutTools, stagesOf } from "../../support/rollouts.ts";
import { makeVideos, useService } from "../../support/service.ts";
import { inParallel, tenantOf, untilMatches, userIds } from "../../support/tenant.ts";

const service = useService();
const { admin } = service;
const { apply, rolloutNamed } = rolloutTools(service);
const { onFlag, withResults } = experimentTools(service);
const ABC = { variants: { a: "A", b: "B", c: "C" }, off_variant: "a", split: { a: 1 } };
const variant = (name) => ({ type: "flag", flag: "f", variant: name });

async function withFlag() {
  const tenant = await tenantOf(service, { videos: makeVideos(5) });
  await tenant.putFlag("f", ABC);
  return {
    ...tenant,
    rollOut: (name, plan) =>
      apply(`${tenant.id}-${name}`, { tenant_id: tenant.id, target: variant(name), ...plan }),
    patchFlag: (patch) => ok(admin.patch(`${tenant.path}/flags/f`, patch)),
    served: async () => new Set(await tenant.variants("f", userIds(30))),
  };
}

/** Each user's impressions, and as many clicks as `clicksOf` says. */
const viewings = (users, shown, clicksOf) =>
  users.flatMap((user_id, n) =>
    [...Array(shown).fill("impression"), ...Array(clicksOf(n)).fill("click")].map((type, place) => ({
      user_id,
      video_id: "v0",
      type,
      event_id: `e${place}`,
    })),
  );

describe.concurrent("a rollback", () => {
  it("stays in force when a later rollout on the same flag is resumed and rolled back", async () => {
    const tenant = await withFlag();
    const b = await tenant.rollOut("b", { stages: stagesOf(100), min_seconds: 600 });
    await b.act("advance", { stage: 0 });
    const c = await tenant.rollOut("c", { stages: stagesOf(50, 100), min_seconds: 600 });
    expect(await tenant.served()).toEqual(new Set(["b", "c"]));
    await b.act("rollback");
    expect(await c.read()).toMatchObject({ status: "paused", tenants: [{ served_percentage: 50 }] });
    await c.act("resume");
    expect(await tenant.served()).toEqual(new Set(["a", "c"]));
    await c.act("rollback");
    expect(await tenant.served()).toEqual(new Set(["a"]));
  });

  it("does not bring back a variant that somebody replaced meanwhile", async () => {
    const tenant = await withFlag();
    const b = await tenant.rollOut("b", { stages: stagesOf(10, 100), min_seconds: 600 });
    await tenant.patchFlag({ split: { a: null, c: 90 } });
    await b.act("resume");
    await b.act("rollback");
    expect(await tenant.served()).toEqual(new Set(["c"]));
  });
});

describe.concurrent("a stage's evidence and approval", () => {
  it("end when the variant's value changes, even if it is changed back at once", async () => {
    const tenant = await withFlag();
    const rollout = await tenant.rollOut("b", { stages: stagesOf(50, 100), gates: { approval: true } });
    await rollout.until({ judgement: { reason: "approval: not yet given" } }, () =>
      tenant.variants("f", userIds(40)),
    );
    await rollout.act("pause");
    await rollout.act("approve", { stage: 0 });
    await tenant.patchFlag({ description: "words change nothing" });
    expect(await rollout.read()).toMatchObject({ approved: true, restarts: 0 });

    await tenant.patchFlag({ variants: { b: "untested" } });
    await tenant.patchFlag({ variants: { b: "B" } });
    await rollout.act("resume");
    await rollout.until(holdsOn("0 of 10 samples"));
    expect(await rollout.read()).toMatchObject({
      stage: 0,
      approved: false,
      restart_reason: `admin changed the flag's values in ${tenant.id}`,
    });
  });

  it.each([
    ["the new ranker", (tenant) => tenant.putRanker("next", { ranking: { exploration: 0.3 } })],
    ["the tenant's ranking settings", (tenant) => tenant.set({ ranking: { max_per_creator: 1 } })],
    [
      "the served ranker",
      (tenant) => tenant.putRanker("other", {}).then(() => tenant.set({ ranker: "other" })),
    ],
    [
      "the feed's experiment",
      (tenant) =>
        tenant.putExperiment("e", {
          arms: { a: {}, b: { editorial: true } },
          control: "a",
          metrics: ["rating"],
        }),
    ],
    [
      "being served again",
      (tenant, rollout) =>
        tenant
          .set({ personalization_enabled: false })
          .then(() => rollout.until(holdsOn("switched_on")))
          .then(() => tenant.set({ personalization_enabled: true })),
    ],
  ])("of a ranker end with %s", async (what, change) => {
    const tenant = await tenantOf(service, { videos: makeVideos(5) });
    await tenant.putRanker("next", {});
    const rollout = await apply(tenant.id, {
      tenant_id: tenant.id,
      target: { type: "ranker", ranker: "next" },
      stages: stagesOf(50, 100),
    });
    await rollout.act("approve", { stage: 0 });
    await tenant.set({ name: "Renamed", ranking: { pins: [{ video_id: "v1", position: 1 }] } });
    expect((await rollout.read()).approved).toBe(true);
    await change(tenant, rollout);
    await rollout.until({ approved: false, restart_reason: expect.stringContaining(what) });
  });
});

describe.concurrent("no one user", () => {
  it("gets a canary promoted that is clicked on six times less", async () => {
    const tenant = await withFlag();
    const gates = { metrics: [{ name: "click_through" }] };
    const rollout = await tenant.rollOut("b", { stages: stagesOf(50, 100), gates });
    const users = userIds(300);
    const variants = await tenant.variants("f", users);
    const busy = variants.indexOf("b");
    const clicksOf = (n) => (n === busy ? 100 : Number(variants[n] === "a" || n % 6 === 0));
    await tenant.importEvents(viewings(users, 4, clicksOf));
    await rollout.until({
      status: "rolled_back",
      stage: 0,
      judgement: { reason: expect.stringContaining("click_through is 0.0") },
    });
  });

  it("fills a stage's samples with their feeds", async () => {
    const tenant = await tenantOf(service, { videos: makeVideos(5), rollout_percentage: 0 });
    const rollout = await apply(tenant.id, { tenant_id: tenant.id, stages: stagesOf(100) });
    await feeds(tenant, Array(40).fill("busy"))();
    await feeds(tenant, userIds(2))();
    await rollout.until(holdsOn("7 of 10 samples"));
  });
});

describe.concurrent("users who change side at sign-in", () => {
  it.each([
    [50, false],
    [20, true],
  ])("at %i percent are counted: %s", async (percentage, counted) => {
    const tenant = await withFlag();
    const gates = { min_users: 1_000, max_error_increase: null, approval: true };
    const rollout = await tenant.rollOut("b", { stages: stagesOf(percentage, 100), gates });
    const [known, anonymous] = [userIds(30), userIds(30, "anonymous")];
    const before = await tenant.variants("f", anonymous);
    const after = await tenant.variants("f", known);
    const inCanary = (variants) => variants.filter((name) => name === "b").length;
    const hasCanary = (users) =>
      rollout.until({
        judgement: {
          checks: expect.arrayContaining([
            expect.objectContaining({
              gate: "max_error_rate",
              detail: expect.stringContaining(`0 of ${users} (`),
            }),
          ]),
        },
      });
    await hasCanary(inCanary(before) + inCanary(after));
    for (const [n, user] of known.entries())
      await ok(tenant.api.post(`/v1/users/${user}/merge`, { from_user_id: anonymous[n] }));
    await hasCanary(inCanary(counted ? before : before.filter((name, n) => name === after[n])));
  });
});

describe.concurrent("a plan", () => {
  it("holds a noisy metric whose estimate is fine, and its dry run says how many users would do", async () => {
    const tenant = await withFlag();
    const plan = { stages: stagesOf(50, 100), gates: { min_users: 10, metrics: [{ name: "sales" }] } };
    const dryRun = () =>
      ok(
        admin.post("/admin/v1/rollouts/dry/dry-run", { ...plan, tenant_id: tenant.id, target: variant("c") }),
      );
    const guess = await dryRun();
    expect(guess.warnings).toEqual([expect.stringContaining("sales could be read")]);

    const rollout = await tenant.rollOut("b", plan);
    const users = userIds(120);
    const variants = await tenant.variants("f", users);
    // Half of each side buys, and the canary a little more.
    const sides = Map.groupBy(users, (_, n) => variants[n]);
    await tenant.observe(
      [...sides].flatMap(([name, side]) =>
        side.map((user_id, n) => ({ user_id, metric: "sales", value: (n % 2) * (name === "b" ? 1.05 : 1) })),
      ),
    );
    await rollout.until(holdsOn("5% worse, and more traffic must rule out worse"));
    await rollout.act("rollback");

    // A standard deviation of one mean, and a tolerance of 5%: (1.645 + 2.75)² / 0.05² users, over 0.5 × 0.5.
    const { traffic, warnings } = await dryRun();
    expect(warnings).toEqual([]);
    expect(traffic[0].users / 31_000).toBeCloseTo(1, 0.7);
    expect([traffic[1].users, guess.traffic[0].users]).toEqual([0, 130_000]);
  });

  it("is refused where everybody has the target already, and otherwise shows the real share", async () => {
    const tenant = await tenantOf(service, { videos: makeVideos(5) });
    const plan = { tenant_id: tenant.id, target: { type: "personalization" }, preset: "canary" };
    const path = `/admin/v1/rollouts/${tenant.id}`;
    for (const answer of [await admin.post(`${path}/dry-run`, plan), await admin.put(path, plan)])
      expect([answer.status, answer.body.error.message]).toEqual([
        409,
        expect.stringContaining("already gets this"),
      ]);

    await tenant.set({ rollout_percentage: 30 });
    const { percentages, warnings } = await ok(admin.post(`${path}/dry-run`, plan));
    expect(percentages.map(([least]) => least)).toEqual([30, 30, 30, 50, 100]);
    expect(warnings[0]).toContain("stage 1 will be at 30% and not 1%");
    expect((await ok(admin.put(path, plan))).tenants).toMatchObject([
      { percentage: 30, served_percentage: 30 },
    ]);
    await tenant.set({ personalization_enabled: false });
    expect((await ok(admin.get(path))).tenants).toMatchObject([{ percentage: 30, served_percentage: 0 }]);
  });
});

describe.concurrent("a variant whose rollout is complete", () => {
  async function completed(plan) {
    const tenant = await withFlag();
    const rollout = await tenant.rollOut("b", { stages: stagesOf(100), min_seconds: 600, ...plan });
    return { tenant, rollout, view: await rollout.act("advance", { stage: 0 }) };
  }

  it("is watched for an hour, and rolled back when over 5% of its users have errors", async () => {
    const { tenant, rollout, view } = await completed();
    expect(Date.parse(view.watch_until) - Date.parse(view.stage_started_at)).toBe(3_600_000);
    const users = userIds(60);
    await tenant.variants("f", users);
    const errors = (some) => tenant.observe(some.map((user_id) => ({ user_id, metric: "error", value: 1 })));
    await errors(Array(50).fill(users[0]));
    await rollout.until({ status: "completed", judgement: { reason: expect.stringContaining("1 of 60") } });
    await errors(users.slice(0, 20));
    await rollout.until({ status: "rolled_back", watch_until: null });
    await untilMatches(async () => [...(await tenant.served())], ["a"]);
    const { alerts } = await ok(admin.get("/admin/v1/alerts", { rule: `rollout:${tenant.id}-b` }));
    expect(alerts).toMatchObject([{ summary: expect.stringContaining("after completion, 20 of 60") }]);
  });

  it("stays when its watch ends", async () => {
    const { tenant, rollout } = await completed({ watch_seconds: 1 });
    await rollout.until({ status: "completed", watch_until: null });
    expect(await tenant.served()).toEqual(new Set(["b"]));
  });
});

describe.concurrent("an experiment's winner", () => {
  async function withWinner(tenant, assign) {
    const users = userIds(80);
    const won = await assign(users);
    await tenant.observe(
      users.map((user_id, n) => ({ user_id, metric: "sales", value: (won[n] ? 10 : 5) + (n % 2) })),
    );
    await tenant.settled(80);
  }
  const evaluating = (tenant) => async (users) =>
    (await tenant.variants("f", users)).map((name) => name === "on");

  it("is rolled out by one command, which a rollback undoes", async () => {
    const tenant = await onFlag({ stop_harmful_arms: false });
    const early = await admin.post(`${tenant.path}/experiments/e/rollout`);
    expect([early.status, early.body.error.message]).toEqual([
      409,
      expect.stringContaining("No verdict yet"),
    ]);
    await withWinner(tenant, evaluating(tenant));
    const { stdout } = await runCli(service, "experiments", "rollout", "e", "--tenant", tenant.id);
    expect(stdout).toMatch(/flag f on +running +1 of 1 +100% +100%/);
    expect((await tenant.read("/experiments/e")).stopped_at).not.toBeNull();
    expect(new Set(await tenant.variants("f", userIds(20)))).toEqual(new Set(["on"]));
    await rolloutNamed(`${tenant.id}.e`).act("rollback");
    expect((await tenant.read("/flags/f")).split).toEqual({ on: 1, off: 1 });
  });

  it("is not rolled out once it has been edited", async () => {
    const tenant = await onFlag({ stop_harmful_arms: false }, { variants: { on: "new", off: "old" } });
    await withWinner(tenant, evaluating(tenant));
    await ok(admin.post(`${tenant.path}/experiments/e/stop`));
    await ok(admin.patch(`${tenant.path}/flags/f`, { variants: { on: "untested" } }));
    const { status, body } = await admin.post(`${tenant.path}/experiments/e/rollout`);
    expect([status, body.error.message]).toEqual([409, expect.stringContaining("has been edited")]);
  });

  it("that is a ranker takes the stages that are asked for", async () => {
    const tenant = withResults(await tenantOf(service, { videos: makeVideos(5) }));
    await tenant.putRanker("next", {});
    await tenant.putExperiment("e", {
      arms: { usual: {}, next: { ranker: "next" } },
      control: "usual",
      metrics: ["sales"],
      ...SOON,
    });
    await withWinner(tenant, (users) =>
      inParallel(users, async (user) => (await tenant.feed(user)).metadata.versions.ranker === "next"),
    );
    const plan = { name: tenant.id, stages: stagesOf(70, 100), gates: GATES };
    expect(await ok(admin.post(`${tenant.path}/experiments/e/rollout`, plan))).toMatchObject({
      name: tenant.id,
      restarts: 0,
      plan: { target: { type: "ranker", ranker: "next" } },
      tenants: [{ served_percentage: 70 }],
    });
  });
});
