import { describe, expect, it } from "vitest";
import { readDistribution } from "../../../db/release/outcomes.ts";
import { cappedCells } from "../../../scripts/bench/verdicts/capping.ts";
import { logNormal, momentsOf } from "../../../scripts/bench/verdicts/draws.ts";
import { seededRandom } from "../../../worker/lib/random.ts";
import { compare } from "../../../worker/lib/statistics/effect.ts";
import { welch } from "../../../worker/lib/statistics/inference.ts";
import { toMetric } from "../../../worker/release/assignment/metric.ts";
import { readCells } from "../../../worker/release/experiments/cells.ts";
import { ok } from "../../support/client.ts";
import { experimentTools, exposed, SOON } from "../../support/experiments.ts";
import { makeVideos, useService } from "../../support/service.ts";
import { inParallel, PATIENTLY, tenantOf, untilMatches, userIds } from "../../support/tenant.ts";

const service = useService();
const { onFlag, withResults } = experimentTools(service);
const hoursAgo = (hours) => new Date(Date.now() - hours * 3_600_000).toISOString();

describe.concurrent("an experiment on a flag", () => {
  it("analyses users as assigned, by what followed their first exposure", async () => {
    const tenant = await onFlag({ metrics: ["sales", "rating"] }, { allowlist: ["vip"] });
    const [users, random] = [userIds(200), seededRandom(1)];
    await tenant.observe(
      users.map((user_id) => ({
        user_id,
        metric: "sales",
        value: 1e6,
        occurred_at: new Date(Date.now() - 1).toISOString(),
      })),
    );
    const variants = await tenant.variants("f", [...users, "vip"]);
    // Every fourth user buys nothing, and the others buy twice.
    const spent = users.map((_, n) => (n % 4 === 0 ? 0 : 1 + random() + (variants[n] === "on" ? 3 : 0)));
    const sales = users.flatMap((user_id, n) =>
      spent[n] ? ["a", "b"].map((event_id) => ({ user_id, metric: "sales", value: spent[n], event_id })) : [],
    );
    await tenant.observe([
      ...sales,
      ...["vip", "never-exposed"].map((user_id) => ({ user_id, metric: "sales", value: 1e6 })),
    ]);
    await tenant.observe(sales);
    await tenant.observe(
      users
        .slice(0, 30)
        .flatMap((user_id) => [3, 3, 5, 5].map((value) => ({ user_id, metric: "rating", value }))),
    );
    await tenant.variants("f", users.slice(0, 20));

    const { metrics, arms, verdict, srm_p } = await tenant.settled(200);
    const [off, on] = ["off", "on"].map((arm) =>
      momentsOf(spent.filter((_, n) => variants[n] === arm).map((value) => 2 * value)),
    );
    expect([arms.off.users, arms.on.users]).toEqual([off.n, on.n]);
    expect(metrics.sales.off.mean).toBeCloseTo(off.mean, 9);
    expect(metrics.sales.on.lift).toBeCloseTo(on.mean / off.mean - 1, 9);
    expect(metrics.sales.on.p_value / welch(compare(off, on).difference, 0.05).p_value).toBeCloseTo(1, 6);
    expect([metrics.rating.on.mean, metrics.rating.on.users + metrics.rating.off.users]).toEqual([4, 30]);
    expect([verdict.winner, srm_p > 0.001]).toEqual(["on", true]);
  });

  it("uses what users did before the flag to see a small effect, with CUPED", async () => {
    const tenant = await onFlag();
    const [users, random] = [userIds(120), seededRandom(2)];
    const habits = users.map(() => 100 * random());
    const variants = await tenant.variants("f", users);
    await tenant.observe(
      users.flatMap((user_id, n) => [
        { user_id, metric: "sales", value: habits[n], occurred_at: hoursAgo(24) },
        { user_id, metric: "sales", value: habits[n] + random() + (variants[n] === "on" ? 2 : 0) },
      ]),
    );
    const { metrics, verdict } = await tenant.settled(120);
    expect(metrics.sales.on.variance_reduction).toBeGreaterThan(0.9);
    expect(verdict.winner).toBe("on");
  });

  it("opens a phase when the weights change, and sees no mismatch in either", async () => {
    const tenant = await onFlag();
    await tenant.variants("f", userIds(150));
    await tenant.putFlag("f", { split: { on: 95, off: 5 } });
    await tenant.variants("f", userIds(150, "later"));
    const [second, first] = [await tenant.settled(150), await tenant.results({ phase: 0 })];
    expect([first.phase, exposed(first), second.phase, second.arms.on.expected_share]).toEqual([
      0, 150, 1, 0.95,
    ]);
    expect(Math.min(first.srm_p, second.srm_p)).toBeGreaterThan(0.001);
  });

  it("keeps a holdout on the control after the winner has shipped", async () => {
    const tenant = await onFlag({ holdout_percentage: 20 }, { split: { on: 1, off: 0 } });
    const held = (await tenant.variants("f", userIds(100))).filter((variant) => variant === "off").length;
    expect(held).toBeGreaterThan(10);
    expect(await tenant.settled(100)).toMatchObject({
      control: "holdout",
      arms: { holdout: { users: held } },
    });
  });

  it("counts nothing after it is stopped, and keeps its results and their history", async () => {
    const tenant = await onFlag();
    await tenant.variants("f", userIds(10));
    await ok(service.admin.post(`${tenant.path}/experiments/e/stop`));
    await tenant.variants("f", userIds(10, "late"));
    await tenant.observe(userIds(10).map((user_id) => ({ user_id, metric: "sales", value: 1 })));
    expect((await tenant.settled(10)).metrics.sales.on.mean).toBe(0);
    await untilMatches(
      async () => (await tenant.read("/experiments/e/history")).points.map(exposed).slice(-1),
      [10],
    );
  });

  it("names what is wrong with its settings, and with each bad observation", async () => {
    const tenant = await onFlag();
    await tenant.putFlag("g");
    const refusal = async (key, fields) =>
      (
        await service.admin.put(`${tenant.path}/experiments/${key}`, {
          flag: "g",
          control: "off",
          metrics: ["m"],
          ...fields,
        })
      ).body.error.message;
    expect(await refusal("x", { flag: "nope" })).toMatch(/^flag: this tenant has no flag/);
    expect(await refusal("x", { control: "constructor" })).toMatch(/^control: must be one of/);
    expect(await refusal("x", { flag: "f" })).toMatch(/^flag: experiment e already runs/);
    expect(await refusal("e", {})).toMatch(/^flag: cannot change/);
    expect(await refusal("x", { flag: undefined, arms: { off: {}, b: { ranker: "r" } } })).toMatch(
      /^arms.b.ranker: /,
    );
    expect((await service.admin.delete(`${tenant.path}/flags/f`)).status).toBe(409);

    const rows = [
      { user_id: 0 },
      { value: "1" },
      { value: 1e300 },
      { metric: "watch_time" },
      { occurred_at: hoursAgo(-1) },
    ];
    const { accepted, rejected } = await tenant.observe(
      rows.map((row) => ({ user_id: "u", metric: "m", value: 1, ...row })),
    );
    expect([accepted, ...rejected.map(({ message }) => message.split(":")[0])]).toEqual([
      1,
      "value",
      "value",
      "metric",
      "occurred_at",
    ]);
  });
});

describe("an experiment on the feed", () => {
  it("serves each arm, and measures viewing without trials or repeats of one watch", async () => {
    const tenant = withResults(await tenantOf(service, { videos: makeVideos(10), allowlist: ["vip"] }));
    await tenant.putRanker("bold", { ranking: { exploration: 0.3 } });
    const arms = { editorial: { editorial: true }, usual: {}, bold: { ranker: "bold" } };
    const names = ["click_through", "completion", "watch_time", "session_length"];
    await tenant.putExperiment("e", { arms, control: "editorial", metrics: names, ...SOON });
    const users = userIds(60);
    const feeds = await inParallel([...users, "vip"], (user) => tenant.feed(user));
    const armOf = ({ personalized, metadata }) =>
      personalized ? (metadata.versions.ranker ?? "usual") : "editorial";
    const editorial = feeds.findIndex((feed) => !feed.personalized);
    expect(feeds[editorial].decision.code).toBe("editorial_arm");
    expect((await tenant.evaluate("personalization", users[editorial])).value).toBe(false);

    const rankRequest = [
      ...["v0", "v1", "v2", "v3"].map((video_id) => ({ video_id, type: "impression" })),
      { video_id: "v0", type: "click" },
      { video_id: "v0", type: "view", watch_seconds: 10, session_id: "s" },
      { video_id: "v0", type: "complete", watch_seconds: 40, session_id: "s" },
      { video_id: "v1", type: "view", watch_seconds: 20 },
      { video_id: "v2", type: "complete", watch_seconds: 999, trial: true },
    ];
    await tenant.send(users.flatMap((user_id) => rankRequest.map((event) => ({ user_id, ...event }))));
    const results = await tenant.settled(60);
    for (const arm of Object.keys(arms)) {
      expect(results.arms[arm].users).toBe(feeds.slice(0, 60).filter((feed) => armOf(feed) === arm).length);
      expect(names.map((name) => results.metrics[name][arm].mean)).toEqual([0.25, 0.5, 60, 30]);
    }
  });
});

describe("exposures", () => {
  it("wait out a queue outage in a quiet isolate, and keep the time of the evaluation", async () => {
    const tenant = await onFlag();
    await service.injectFaults({ queue: "down" });
    await tenant.variants("f", userIds(5));
    const evaluatedBy = new Date();
    await expect.poll(() => service.logs.join(), PATIENTLY).toContain("queue_send_failed");
    await service.injectFaults({ queue: null });
    await tenant.settled(5);
    expect(
      await service.sql(
        "select 1 from exposures where tenant_id = $1 and exposed_at > $2",
        tenant.id,
        evaluatedBy,
      ),
    ).toEqual([]);
  });
});

describe("a bandit", () => {
  it("sends new users to the better arm, and returning ones to theirs even when Redis is flushed", async () => {
    const tenant = await onFlag({ bandit: { update_seconds: 1, floor_percentage: 10 } });
    const users = userIds(80);
    const first = await tenant.variants("f", users);
    await tenant.observe(
      users.map((user_id, n) => ({ user_id, metric: "sales", value: (n % 2) + (first[n] === "on" ? 5 : 0) })),
    );
    await expect
      .poll(async () => (await tenant.read("/experiments/e")).phases.at(-1).weights.on, PATIENTLY)
      .toBeCloseTo(0.9);
    await service.stack.redis.write((client) => client.flushdb());
    const onAmongNew = async () =>
      (await tenant.variants("f", userIds(40, `new-${Date.now()}`))).filter((arm) => arm === "on").length;
    await expect.poll(onAmongNew, PATIENTLY).toBeGreaterThan(32);
    expect(await tenant.variants("f", users)).toEqual(first);
    expect(await tenant.variants("f", users)).toEqual(first);

    await tenant.putFlag("f", { split: { on: 0, off: 1 } });
    expect(new Set(await tenant.variants("f", users))).toEqual(new Set(["off"]));
  });
});

describe("capping in Postgres", () => {
  const AT = { before: "2026-01-01Z", exposed: "2026-01-02Z", after: "2026-01-03Z" };
  const scopeOf = (tenant, capPercentile) => ({
    tenantIds: [tenant],
    cohortId: "c",
    from: AT.exposed,
    until: null,
    history: { from: AT.before, until: AT.exposed },
    capPercentile,
  });
  const SENT = "jsonb_to_recordset($2) as sent (id text, name text, value float8, at timestamptz)";
  const store = (tenant, into, rows) => service.sql(`insert into ${into}`, tenant, JSON.stringify(rows));
  const expose = (tenant, rows) =>
    store(tenant, `exposures select $1, 'c', id, 0, name, '${AT.exposed}' from ${SENT}`, rows);
  const observe = (tenant, rows) =>
    store(tenant, `observations select $1, id, name, gen_random_uuid(), value, at, at from ${SENT}`, rows);
  const closeTo = (wanted) =>
    JSON.parse(JSON.stringify(wanted), (_, value) =>
      typeof value === "number" ? expect.closeTo(value, 6) : value,
    );

  it.each([
    [1, 97, { a: 200, b: 40, c: 1 }],
    [2, 80, { a: 30, b: 2 }],
    [3, 100, { a: 20, b: 20 }],
  ])("agrees with the simulations' own, for seed %i at percentile %i", async (seed, percentile, sizes) => {
    const [tenant, random] = [`capping-${seed}`, seededRandom(seed)];
    const amount = () => logNormal(2, 1)(random);
    const count = () => Math.floor(amount());
    const draws = {
      profit: () => ({ y: amount() - 2, x: amount() - 2 }),
      rare: () => ({ y: random() < 0.03 ? amount() : 0, x: 0 }),
      click_through: () => ({ y: count(), x: count(), earlier: { y: count(), x: count() } }),
    };
    const everyone = Object.entries(sizes).flatMap(([arm, size]) =>
      userIds(size, arm).map((id) => ({
        id,
        arm,
        ...Object.fromEntries(Object.entries(draws).map(([name, draw]) => [name, draw()])),
      })),
    );
    const pair = (id, [first, second], { y, x }, [yAt, xAt]) => [
      { id, name: first, value: y, at: yAt },
      { id, name: second, value: x, at: xAt },
    ];
    await expose(
      tenant,
      everyone.map(({ id, arm }) => ({ id, name: arm })),
    );
    await observe(
      tenant,
      everyone.flatMap((user) =>
        ["profit", "rare"].flatMap((name) => pair(user.id, [name, name], user[name], [AT.after, AT.before])),
      ),
    );
    await store(
      tenant,
      `events (tenant_id, user_hash, event_key, video_id, type, occurred_at, received_at, trial)
       select $1, id, gen_random_uuid(), 'v', name, at, at, false from ${SENT}, generate_series(1, value::int)`,
      everyone.flatMap(({ id, click_through }) => [
        ...pair(id, ["click", "impression"], click_through, [AT.after, AT.after]),
        ...pair(id, ["click", "impression"], click_through.earlier, [AT.before, AT.before]),
      ]),
    );

    const metrics = Object.keys(draws).map((name) => toMetric({ name }));
    const cells = await readCells(service.stack.postgres, scopeOf(tenant, percentile), metrics);
    for (const metric of metrics) {
      const byArm = (list) =>
        Object.fromEntries(list.map(({ arm, metrics }) => [arm, metrics.get(metric.name)]));
      const arms = Object.groupBy(
        everyone.map((user) => ({ arm: user.arm, ...user[metric.name] })),
        (user) => user.arm,
      );
      expect(byArm(cells)).toEqual(closeTo(byArm(cappedCells(metric, arms, percentile))));
    }
  });

  it("counts each user once in a distribution, however many values they report", async () => {
    const report = (id, value) => ({ id, name: "latency", value, at: AT.after });
    await expose(
      "spread",
      [...userIds(30), "busy"].map((id) => ({ id, name: "a" })),
    );
    await observe("spread", [
      ...userIds(30).flatMap((id) => [10, 10, 100].map((value) => report(id, value))),
      ...userIds(500).map(() => report("busy", 5_000)),
    ]);
    const rows = await readDistribution(service.stack.postgres, scopeOf("spread"), "latency");
    expect(rows.map(({ count }) => count)).toEqual([20, 10, 1]);
  });
});
