import { describe, expect, it } from "vitest";
import { addDuration, emptyHistogram } from "../../../worker/platform/telemetry/histogram.ts";
import { chosen, PlanSettings, toPlan } from "../../../worker/release/rollouts/plan.ts";
import { act, judge, start } from "../../../worker/release/rollouts/rollout.ts";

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
  return { samples, errors, latency, metrics };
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
    [{ gates: { max_eror_rate: 0.1 } }, "gates"],
  ])("refuses %j and names the field", (fields, path) => {
    expect(PlanSettings.safeParse({ ...BASE, ...fields }).error.issues[0].path.join(".")).toBe(path);
  });
});
