import { describe, expect, it } from "vitest";
import { ok } from "../../support/client.ts";
import { experimentTools, SOON } from "../../support/experiments.ts";
import { fail, useMockRankers } from "../../support/mock-ranker.ts";
import { makeVideos, useService } from "../../support/service.ts";
import { inParallel, tenantOf, untilMatches, userIds } from "../../support/tenant.ts";
import { trainedTenant, world } from "../../support/training.ts";

const service = useService();
const mockRanker = useMockRankers();
const { onFlag, withResults } = experimentTools(service);
const THREE = { variants: { off: 0, bad: 1, good: 2 }, split: { off: 1, bad: 1, good: 1 } };

const alertsOf = async ({ id }, topic) =>
  (await ok(service.admin.get("/admin/v1/alerts", { tenant_id: id, rule: `experiment_${topic}.e` }))).alerts;
const reasonsOf = async (tenant) =>
  (await tenant.read("/experiments/e")).phases.slice(1).map(({ reason }) => reason);
const post = (tenant, verb) => service.admin.post(`${tenant.path}/experiments/e/${verb}`);
const patchFlag = (tenant, patch) => ok(service.admin.patch(`${tenant.path}/flags/f`, patch));
/** One value for each user, near their arm's mean. */
const report = (tenant, metric, users, meanOf) =>
  tenant.observe(users.map((user_id, n) => ({ user_id, metric, value: meanOf(n) + (n % 3) - 1 })));

/** One at a time, since a crowd on a busy machine makes stores late, and feeds then fall back. */
async function feedsOf(tenant, users) {
  const feeds = [];
  for (const user of users) feeds.push(await tenant.feed(user));
  return feeds;
}
const fallbacksIn = (feeds) => feeds.filter(({ metadata }) => metadata.degraded).length;

async function onFeed(arms, settings = {}, rankers = {}) {
  const tenant = withResults(await tenantOf(service, { videos: makeVideos(10) }));
  for (const [name, ranker] of Object.entries(rankers)) await tenant.putRanker(name, ranker);
  // A cold isolate on a busy machine falls back, which would withhold the verdict.
  await untilMatches(() => tenant.feed("first"), { personalized: true });
  const file = { arms, control: Object.keys(arms)[0], metrics: ["sales"], ...SOON, ...settings };
  await tenant.putExperiment("e", file);
  return { ...tenant, file };
}

describe.concurrent("an experiment that nobody watches", () => {
  it("gives a harmful variant's users the control, alerts, and lets another variant win", async () => {
    const tenant = await onFlag({}, THREE);
    const users = userIds(120);
    const first = await tenant.variants("f", users);
    await tenant.settled(120);
    await report(tenant, "sales", users, (n) => ({ off: 10, bad: 2, good: 20 })[first[n]]);
    await untilMatches(
      () => alertsOf(tenant, "harm"),
      [{ state: "open", summary: expect.stringContaining("stopped arm bad") }],
    );
    await untilMatches(
      () => tenant.variants("f", users),
      first.map((arm) => (arm === "bad" ? "off" : arm)),
    );
    expect((await tenant.read("/flags/f")).split).toEqual({ off: 2, bad: 0, good: 1 });

    await tenant.observe(users.map((user_id) => ({ user_id, metric: "sales", value: 100 })));
    const { phase, arms, metrics, verdict } = await tenant.settled(120);
    expect([phase, arms.bad.stopped.metric, arms.good.switched_users, verdict.winner]).toEqual([
      0,
      "sales",
      0,
      "good",
    ]);
    expect([metrics.sales.bad.mean, metrics.sales.good.mean]).toEqual([
      expect.closeTo(2, 0),
      expect.closeTo(120, 0),
    ]);
    expect(await alertsOf(tenant, "verdict")).toMatchObject([
      { state: "open", evidence: { winner: "good" } },
    ]);

    await ok(post(tenant, "stop"));
    expect(await tenant.variants("f", users)).not.toContain("bad");
    for (const topic of ["harm", "verdict"])
      expect(await alertsOf(tenant, topic)).toMatchObject([{ state: "resolved" }]);
  });

  it("stops a kind of feed for a guardrail before `min_seconds`, and the same file does not bring it back", async () => {
    const settings = { metrics: ["sales", "cost"], min_seconds: 86_400 };
    const tenant = await onFeed({ editorial: { editorial: true }, personal: {} }, settings);
    await ok(
      service.admin.post("/admin/v1/silences", {
        rule: "experiment_harm.e",
        tenant_id: tenant.id,
        reason: "known",
        duration_seconds: 600,
      }),
    );
    const users = userIds(70);
    const personalized = async () => (await feedsOf(tenant, users)).map(({ decision }) => decision.enabled);
    const first = await personalized();
    await tenant.settled(70);
    await report(tenant, "cost", users, (n) => (first[n] ? 20 : 2));
    await untilMatches(() => alertsOf(tenant, "harm"), [{ notification: "silenced" }]);

    const { arms, phases } = await tenant.putExperiment("e", tenant.file);
    expect([arms.personal.weight, phases.map(({ weights }) => weights)]).toEqual([
      0,
      [{ editorial: 1, personal: 0 }],
    ]);
    await untilMatches(
      personalized,
      users.map(() => false),
    );
    expect((await tenant.results()).verdict.code).toBe("control_wins");

    await tenant.putExperiment("e", { ...tenant.file, ends_at: new Date(Date.now() + 5_000) });
    await untilMatches(
      () => alertsOf(tenant, "ended"),
      [{ severity: "warning", summary: expect.stringContaining("personal is the tenant's own feed") }],
    );
  });

  it("stops a bandit's harmful arm for its returning users, and tells of a verdict once", async () => {
    const tenant = await onFlag({ bandit: { update_seconds: 1 } }, THREE);
    const users = userIds(120);
    const first = await tenant.variants("f", users);
    await report(tenant, "sales", users, (n) => ({ off: 10, bad: 2, good: 20 })[first[n]]);
    await untilMatches(() => alertsOf(tenant, "verdict"), [{ state: "open" }]);
    const { computed_at } = await tenant.results();
    await untilMatches(
      () => tenant.variants("f", users),
      first.map((arm) => (arm === "bad" ? "off" : arm)),
    );
    expect((await tenant.read("/flags")).flags).toMatchObject([
      { experiment: "e", served_split: { bad: 0 } },
    ]);
    await untilMatches(
      async () => [(await tenant.read("/experiments/e/history")).points.at(-1).computed_at > computed_at],
      [true],
    );
    expect(await alertsOf(tenant, "verdict")).toHaveLength(1);
  });

  it("stops at its end date, and says what it found", async () => {
    const tenant = await onFlag();
    const put = (ms) =>
      service.admin.put(`${tenant.path}/experiments/e`, {
        flag: "f",
        control: "off",
        metrics: ["sales"],
        ends_at: new Date(Date.now() + ms),
      });
    expect((await put(-60_000)).body.error.message).toBe("ends_at: must be in the future");
    await ok(put(5_000));
    await untilMatches(
      () => alertsOf(tenant, "ended"),
      [{ state: "open", summary: expect.stringContaining("its end date came. No verdict yet") }],
    );
    expect((await post(tenant, "restart")).status).toBe(409);
    await ok(service.admin.delete(`${tenant.path}/experiments/e`));
    expect(await alertsOf(tenant, "ended")).toMatchObject([{ state: "resolved" }]);
  });

  it("concludes nothing from an arm whose ranker fails, and a bandit stays where it is", async () => {
    const rankers = { dead: { remote: { url: mockRanker(fail).url, timeout_ms: 2_000 } } };
    const tenant = await onFeed(
      { usual: {}, remote: { ranker: "dead" } },
      { bandit: { update_seconds: 1 } },
      rankers,
    );
    const users = userIds(70);
    const feeds = await feedsOf(tenant, users);
    await untilMatches(
      () => alertsOf(tenant, "invalid"),
      [{ state: "open", summary: expect.stringContaining("feeds of remote fell back") }],
    );
    await report(tenant, "sales", users, (n) => (feeds[n].metadata.versions.ranker ? 2 : 20));
    const { computed_at, metrics } = await tenant.settled(70);
    expect(metrics.sales.remote.sequential_p_value).toBeLessThan(0.001);
    const later = new Date(Date.parse(computed_at) + 1_500).toISOString();
    await untilMatches(
      async () => [(await tenant.read("/experiments/e/history")).points.at(-1).computed_at > later],
      [true],
    );
    const { phase, arms, verdict } = await tenant.results();
    expect([phase, verdict.code, arms.remote.fallback_rate, arms.remote.stopped]).toEqual([
      0,
      "fallbacks",
      1,
      null,
    ]);
    expect(arms.usual.fallback_rate * arms.usual.feeds).toBeLessThan(fallbacksIn(feeds) + 0.5);
  });

  it("counts feeds that a switch turned off as fallbacks, until it is restarted", async () => {
    const tenant = await onFeed({ editorial: { editorial: true }, personal: {} });
    const users = userIds(30);
    const own = (await feedsOf(tenant, users)).filter(({ decision }) => decision.enabled);
    const usual = fallbacksIn(own) / own.length;
    await untilMatches(tenant.results, { arms: { personal: { feeds: own.length, fallback_rate: usual } } });
    await tenant.set({ personalization_enabled: false });
    await feedsOf(tenant, users);
    await untilMatches(tenant.results, {
      arms: { editorial: { fallback_rate: 0 }, personal: { fallback_rate: expect.closeTo((usual + 1) / 2) } },
      verdict: { code: "fallbacks" },
    });
    await ok(post(tenant, "restart"));
    expect(await tenant.results()).toMatchObject({
      phase: 1,
      phase_reason: "it was restarted",
      verdict: { code: "too_early" },
    });
  });

  it.each(["before", "after", "in the queue"])(
    "leaves out users who changed arm at sign-in, with their second exposure %s",
    async (order) => {
      const tenant = await onFlag();
      const [visitors, members] = [userIds(20, "visitor"), userIds(20, "member")];
      const merge = () =>
        inParallel([...members.keys()], (n) =>
          // A merge that a busy store fails is safe to repeat.
          untilMatches(
            () => tenant.api.post(`/v1/users/${members[n]}/merge`, { from_user_id: visitors[n] }),
            { status: 204 },
          ),
        );
      const anonymous = await tenant.variants("f", visitors);
      if (order !== "in the queue") await tenant.settled(20);
      if (order === "after") await merge();
      const signedIn = await tenant.variants("f", members);
      if (order === "before") await tenant.settled(40);
      if (order !== "after") await merge();
      await tenant.observe(
        members.flatMap((user_id, n) => (signedIn[n] === "on" ? { user_id, metric: "sales", value: 1 } : [])),
      );

      const went = (from, to) => anonymous.filter((arm, n) => arm === from && signedIn[n] === to).length;
      await untilMatches(tenant.results, {
        arms: {
          off: { users: went("off", "off"), switched_users: went("off", "on") },
          on: { users: went("on", "on"), switched_users: went("on", "off") },
        },
        metrics: {
          sales: {
            off: { mean: went("off", "off") > 0 ? 0 : null },
            on: { mean: went("on", "on") > 0 ? 1 : null },
          },
        },
      });
    },
  );

  it("opens a phase when what a variant gives changes, and for nothing else", async () => {
    const tenant = await onFlag({}, { variants: { off: { a: 1, b: 1 }, on: { a: 2 }, idle: {} } });
    await tenant.putFlag("f", {
      variants: { idle: { a: 9 }, on: { a: 2 }, off: { b: 1, a: 1 } },
      split: { off: 5, on: 5 },
    });
    await patchFlag(tenant, { description: "New", blocklist: ["ann"] });
    await patchFlag(tenant, { variants: { on: { a: 3 } } });
    await patchFlag(tenant, { rules: [{ variant: "on" }] });
    await patchFlag(tenant, { schedule: { ends_at: new Date(Date.now() + 1_000) } });
    await untilMatches(
      () => reasonsOf(tenant),
      ["the value of variant on changed", "the flag's rules changed", "whether the flag is on changed"],
    );
  });

  it("opens a phase when an arm's ranking changes by any route, but not for pins or more users", async () => {
    const rankers = { bold: { ranking: { exploration: 0.3 } }, other: { ranking: { exploration: 0.5 } } };
    const tenant = await onFeed({ usual: {}, bold: { ranker: "bold" } }, {}, rankers);
    await tenant.set({ ranking: { pins: [{ video_id: "v1" }] }, name: "Shop" });
    await tenant.putRanker("other", { ranking: { exploration: 0.6 } });
    await tenant.putRanker("bold", { ranking: { exploration: 0.4 } });
    await tenant.set({ ranking: { exploration: 0.1 } });
    await tenant.set({ ranker: "other" });
    await tenant.set({ rollout_percentage: 50 });
    await tenant.set({ rollout_percentage: 60 });
    await tenant.putExperiment("e", {
      ...tenant.file,
      arms: { usual: { weight: 2 }, bold: { ranker: "other" } },
    });
    expect(await reasonsOf(tenant)).toEqual([
      "the ranking of arm bold changed",
      "the ranking of arm usual changed",
      "the ranking of arm usual changed",
      "the tenant's rollout percentage was lowered",
      "its arms were changed",
    ]);
  });

  it("stops a bandit whose variant changes, and says why", async () => {
    const tenant = await onFlag({ bandit: {} }, THREE);
    await patchFlag(tenant, { variants: { good: 3 } });
    expect((await tenant.read("/experiments/e")).stop_reason).toBe("the value of variant good changed");
    await untilMatches(() => alertsOf(tenant, "ended"), [{ state: "open" }]);
  });

  it("goes on through retraining, and not through a model that an operator brings back", async () => {
    const tenant = await trainedTenant(service);
    await tenant.putExperiment("e", {
      arms: { editorial: { editorial: true }, personal: {} },
      control: "editorial",
      metrics: ["sales"],
    });
    const { model } = await tenant.status();
    await tenant.load(
      world.past.slice(0, 200).map((event) => ({ ...event, user_hash: `${event.user_hash}-again` })),
    );
    await tenant.train();
    expect([(await tenant.status()).model.id === model.id, await reasonsOf(tenant)]).toEqual([false, []]);
    await ok(tenant.act("rollback", { part: "model" }));
    expect(await reasonsOf(tenant)).toEqual(["the served model changed"]);
  });
});

describe("the kill switch", () => {
  it("withholds an experiment's verdict, but is forgotten if no user had entered yet", async () => {
    const tenant = await onFeed({ a: {}, b: {} });
    const kill = (killed) => ok(service.admin.put("/admin/v1/kill-switch", { killed, reason: "a test" }));
    await kill(true);
    await feedsOf(tenant, userIds(20));
    await kill(false);
    await untilMatches(tenant.results, {
      arms: { a: { users: 0, fallback_rate: 1 }, b: { fallback_rate: 1 } },
      verdict: { code: "fallbacks" },
    });
    await tenant.feed("ann");
    await untilMatches(tenant.results, { verdict: { code: "too_early" } });
  });
});
