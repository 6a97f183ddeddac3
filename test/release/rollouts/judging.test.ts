import { describe, expect, it } from "vitest";
import { addDuration, emptyHistogram } from "../../../worker/platform/telemetry/histogram.ts";
import { FeedCap } from "../../../worker/release/assignment/feed-cap.ts";
import { judge } from "../../../worker/release/rollouts/judge.ts";
import { chosen, PlanSettings, toPlan } from "../../../worker/release/rollouts/plan.ts";
import { act, start } from "../../../worker/release/rollouts/rollout.ts";

const HOUR = 3_600_000;
const BASE = { tenant_id: "acme", target: { type: "ranker", ranker: "r" }, preset: "canary" };
const planOf = (fields) => toPlan(PlanSettings.parse({ ...BASE, ...fields }));
const rolloutOf = (fields) => start("r", planOf(fields), "run", 0);

function side(samples, { errors = 0, ms = 100, ...means } = {}) {
  const latency = emptyHistogram();
  if (samples > 0) addDuration(latency, ms, samples);
  const metrics = new Map(
    Object.entries(means).map(([name, mean]) => [name, { n: samples, mean, variance: 1 }]),
  );
  return { samples, most_per_user: 5, errors, latency, metrics };
}

const judged = (evidence, rollout = rolloutOf(), now = HOUR) =>
  judge(
    rollout,
    { canary: side(1_000), stable: side(99_000), obstacles: [], open_page: false, ...evidence },
    now,
  );

describe("a stage", () => {
  it("advances when its time, its sample and every gate are met", () => {
    expect(judged({}).action).toBe("advance");
    expect(judged({}, rolloutOf(), HOUR - 1)).toMatchObject({
      action: "hold",
      reason: expect.stringContaining("min_seconds"),
    });
  });

  it.each([
    ["no traffic", { canary: side(0), stable: side(0) }, "min_samples"],
    ["a single 5xx", { canary: side(1, { errors: 1 }) }, "min_samples"],
    ["a single 5xx among enough samples", { canary: side(500, { errors: 1 }) }, "max_error_increase"],
    ["a handful of requests that all failed", { canary: side(9, { errors: 9 }) }, "min_samples"],
    ["no stable traffic", { stable: side(0) }, "min_samples"],
    ["an open page", { open_page: true }, "no_open_page"],
    [
      "a check that errored",
      { obstacles: [{ gate: "evidence", status: "wait", detail: "Postgres is down" }] },
      "evidence",
    ],
  ])("holds on %s", (_, evidence, gate) => {
    expect(judged(evidence)).toMatchObject({ action: "hold", reason: expect.stringContaining(gate) });
  });

  it("holds while a metric that it gates on is not reported", () => {
    const rollout = rolloutOf({ gates: { metrics: [{ name: "rating" }] } });
    expect(judged({}, rollout)).toMatchObject({
      action: "hold",
      reason: expect.stringContaining("metric:rating"),
    });
  });

  it.each([
    ["max_error_increase", {}, { errors: 15 }],
    ["max_p95_increase", {}, { ms: 140 }],
    ["max_cost_increase", {}, { cost: 16 }],
    ["max_p95_ms", { max_p95_ms: 90 }, {}],
    ["metric:rating", { metrics: [{ name: "rating" }] }, { rating: 3 }],
  ])("rolls back by %s, before its time is up", (gate, gates, canary) => {
    const usual = { cost: 10, rating: 4 };
    const evidence = { canary: side(1_000, { ...usual, ...canary }), stable: side(99_000, usual) };
    expect(judged(evidence, rolloutOf({ gates }), 0)).toMatchObject({
      action: "roll_back",
      reason: expect.stringContaining(gate),
    });
  });

  it("accepts what is worse within the limits, or by next to nothing", () => {
    const worse = {
      canary: side(1e5, { errors: 1_400, ms: 125, cost: 14 }),
      stable: side(1e5, { errors: 1_000, cost: 10 }),
    };
    const slightly = { canary: side(1e5, { errors: 50, ms: 8 }), stable: side(1e5, { ms: 1 }) };
    expect([worse, slightly].map((evidence) => judged(evidence).action)).toEqual(["advance", "advance"]);
  });

  it("passes a metric on its bound, and not on its estimate", () => {
    const rollout = rolloutOf({ gates: { metrics: [{ name: "rating" }] } });
    const at = (users, rating) =>
      judged({ canary: side(users, { rating }), stable: side(users, { rating: 1 }) }, rollout);
    expect(at(500, 1)).toMatchObject({
      action: "hold",
      reason: expect.stringContaining("must rule out worse"),
    });
    expect([at(3_000, 1), at(3_000, 0.96), at(100_000, 0.96)].map(({ action }) => action)).toEqual([
      "advance",
      "hold",
      "advance",
    ]);
    // Far better needs no narrow interval.
    expect(at(500, 2).action).toBe("advance");
  });

  it.each([
    ["max_error_rate", { canary: side(500, { errors: 9 }), stable: null }, {}],
    ["max_error_increase", { canary: side(1_000, { errors: 7 }), stable: side(1_000, { errors: 5 }) }, {}],
  ])("holds %s while only its estimate is within the limit", (gate, evidence, gates) => {
    expect(judged(evidence, rolloutOf({ gates }))).toMatchObject({
      action: "hold",
      reason: expect.stringMatching(`^${gate}: [^:]*must rule out worse$`),
    });
  });

  it("holds a p95 that is only just under its limit until there is traffic enough to be sure", () => {
    const at = (samples) => {
      const canary = side(samples * 0.96);
      addDuration(canary.latency, 900, samples * 0.04);
      return judged({ canary, stable: null }, rolloutOf({ gates: { max_p95_ms: 200 } })).action;
    };
    expect([600, 6_000].map(at)).toEqual(["hold", "advance"]);
  });

  it("is not held up by a cost or a latency that one user reported", () => {
    const silent = { ...side(1_000), latency: emptyHistogram() };
    const one = {
      ...silent,
      latency: side(1).latency,
      metrics: new Map([["cost", { n: 1_000, mean: 0.001, variance: 0.001 }]]),
    };
    expect(judged({ canary: one, stable: silent }).action).toBe("advance");
  });

  it("lets a flawless canary go on at min_samples, however few they are", () => {
    for (const min_samples of [3, 20, 500]) {
      const evidence = { canary: side(min_samples), stable: side(min_samples) };
      expect(judged(evidence, rolloutOf({ min_samples })).action).toBe("advance");
    }
  });

  it("is not rolled back by errors that could all be one user's", () => {
    const at = (errors) => judged({ canary: { ...side(300, { errors }), most_per_user: 30 } }).action;
    expect([30, 60].map(at)).toEqual(["hold", "roll_back"]);
  });

  it("allows personalization the Redis read that editorial feeds do not make, and no more", () => {
    const rollout = rolloutOf({ target: { type: "personalization" } });
    const at = (ms) =>
      judged({ canary: side(1_000, { ms }), stable: side(99_000, { ms: 2 }) }, rollout).action;
    expect([46, 140].map(at)).toEqual(["advance", "roll_back"]);
  });

  it("is judged by its absolute limits at 100%", () => {
    expect(
      [0, 100].map((errors) => judged({ canary: side(1_000, { errors }), stable: null }).action),
    ).toEqual(["advance", "roll_back"]);
  });

  it("waits for an approval of its own", () => {
    const approved = act(rolloutOf({ gates: { approval: true } }), "approve", 0);
    expect(judged({}, approved).action).toBe("advance");
    expect(judged({}, act(approved, "advance", 0))).toMatchObject({
      action: "hold",
      reason: "approval: not yet given",
    });
  });
});

describe("a rollout", () => {
  it("does not advance while paused, but still rolls back", () => {
    const paused = act(rolloutOf(), "pause", 0);
    expect([0, 100].map((errors) => judged({ canary: side(1_000, { errors }) }, paused).action)).toEqual([
      "hold",
      "roll_back",
    ]);
  });

  it("stays rolled back", () => {
    const back = act(rolloutOf(), "roll_back", 0);
    for (const action of ["advance", "resume", "pause", "approve", "roll_back"])
      expect(act(back, action, 0)).toBeNull();
  });
});

describe("a plan", () => {
  it("has a canary preset, and a fleet preset that widens by labels and then by share", () => {
    expect(planOf().stages.map((stage) => stage.percentage)).toEqual([1, 5, 25, 50, 100]);
    const plan = planOf({ tenant_id: null, preset: "fleet" });
    const tenants = Array.from({ length: 1_000 }, (_, id) => ({
      tenant_id: `t${id}`,
      labels: [["internal"], ["beta"], ["beta"]][id] ?? [],
    }));
    const sizes = plan.stages.map((stage) => chosen("r", plan, stage, tenants).length);
    expect(sizes).toEqual([1, 2, 250, 1_000]);
  });

  it("can pace the fleet preset in weeks, with engagement gates on users who are held back", () => {
    const { stages } = planOf({
      tenant_id: null,
      preset: { name: "fleet", weeks: [1, 2, 3, 2], engagement: 0.05 },
    });
    const engagement = ["click_through", "completion"].map((name) => ({ name, tolerance: 0.05 }));
    expect(
      stages.map(({ percentage, min_seconds, gates }) => [percentage, min_seconds / 3_600, gates.metrics]),
    ).toEqual([
      [100, 168, []],
      [50, 336, engagement],
      [90, 504, engagement],
      [90, 336, engagement],
      [100, 1, []],
    ]);
  });

  it("lays a stage's gates over the plan's, and those over the defaults", () => {
    const { stages } = planOf({
      preset: undefined,
      gates: { max_p95_ms: 200 },
      stages: [{ gates: { max_error_rate: null } }],
    });
    expect(stages[0].gates).toMatchObject({ max_error_rate: null, max_p95_ms: 200, max_error_increase: 0.5 });
  });

  it.each([
    [{ tenant_id: null }, "tenant_id"],
    [{ preset: undefined }, "stages"],
    [{ preset: undefined, stages: [{ percentage: 50 }, { percentage: 5 }] }, "stages.1.percentage"],
    [
      { target: { type: "personalization" }, preset: undefined, stages: [{ percentage: 0.5 }] },
      "stages.0.percentage",
    ],
    [{ tenant_id: null, preset: { name: "fleet", weeks: [1] } }, "preset.weeks"],
    [{ gates: { max_eror_rate: 0.1 } }, "gates"],
  ])("refuses %j and names the field", (fields, path) => {
    expect(PlanSettings.safeParse({ ...BASE, ...fields }).error.issues[0].path.join(".")).toBe(path);
  });
});

describe("a user's feeds", () => {
  it("count for at most three times the others' average, and always for the first five", () => {
    const cap = new FeedCap();
    const counted = (user, feeds) =>
      Array.from({ length: feeds }, () => cap.count("side", user)).filter(Boolean).length;
    expect(counted("first", 100)).toBe(5);
    for (const user of ["a", "b", "c"]) expect(counted(user, 5)).toBe(5);
    expect(counted("bot", 10_000)).toBe(15);
    // A few users who are all busy go on counting.
    for (let round = 0; round < 100; round++)
      for (const user of ["first", "a", "b", "c"]) expect(counted(user, 1)).toBe(1);
  });
});
