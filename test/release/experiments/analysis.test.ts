import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Name } from "../../../worker/lib/fields.ts";
import { NO_MOMENTS } from "../../../worker/lib/statistics/moments.ts";
import {
  drawArm,
  ExperimentSettings,
  isHeldOut,
  start,
  withPhase,
} from "../../../worker/release/assignment/experiment.ts";
import { ruleOf } from "../../../worker/release/experiments/alerts.ts";
import { analyse, spanOf } from "../../../worker/release/experiments/analysis.ts";
import { nextWeights } from "../../../worker/release/experiments/bandit.ts";
import { harmfulArms } from "../../../worker/release/experiments/harm.ts";

const DAY = 86_400_000;

const experimentOf = (fields = {}, split = { a: 1, b: 1 }) =>
  start(
    ExperimentSettings.parse({ flag: "f", control: "a", metrics: ["sales"], ...fields }),
    { tenant_id: "acme", key: "e", run_id: "r", history_until: "" },
    split,
    0,
  );

const cell = (arm, users, means, phase = 0) => ({
  phase,
  arm,
  users,
  metrics: new Map(
    Object.entries(means).map(([name, mean]) => [name, { ...NO_MOMENTS, n: users, mean, variance: 1 }]),
  ),
});

const resultsOf = (experiment, cells, now = 8 * DAY) =>
  analyse(experiment, spanOf(experiment, experiment.phases.length - 1), cells, now);
const pair = (a, b, users = 5_000) => [cell("a", users, a), cell("b", users, b)];

describe("a verdict", () => {
  it("names the winner and its lift in words", () => {
    expect(resultsOf(experimentOf(), pair({ sales: 2 }, { sales: 2.2 })).verdict).toEqual({
      code: "winner",
      winner: "b",
      text: expect.stringMatching(/^b is better than a: sales \+10% \(between \+6\.\d+% and \+13\.\d+%\)\.$/),
    });
  });

  it("never shows an interval that disagrees with its p-value", () => {
    const mean = fc.double({ min: -3, max: 3, noNaN: true }).map((value) => Math.round(value * 100) / 100);
    fc.assert(
      fc.property(mean, mean, fc.integer({ min: 5, max: 500 }), (a, b, users) => {
        const result = resultsOf(experimentOf(), pair({ sales: a }, { sales: b }, users)).metrics.sales.b;
        const [low, high] = result.sequential_lift_interval ?? result.sequential_difference_interval;
        const shown = low > 0 ? 1 : high < 0 ? -1 : 0;
        expect(shown).toBe(result.sequential_p_value < 0.05 ? Math.sign(b - a) : 0);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  it("knows that less cost is better, and says when nothing is shown", () => {
    const { verdict, metrics } = resultsOf(
      experimentOf({ metrics: ["cost"] }),
      pair({ cost: 2 }, { cost: 2.2 }),
    );
    expect(verdict).toMatchObject({ code: "control_wins", winner: "a" });
    expect(metrics.cost.b.chance_to_win).toBeLessThan(0.001);
    expect(resultsOf(experimentOf(), pair({ sales: 2 }, { sales: 2.01 })).verdict.code).toBe("inconclusive");
  });

  it("crowns no arm that harms another metric", () => {
    const { verdict } = resultsOf(
      experimentOf({ metrics: ["sales", "cost"] }),
      pair({ sales: 2, cost: 1 }, { sales: 3, cost: 2 }),
    );
    expect(verdict).toMatchObject({
      code: "trade_off",
      winner: null,
      text: expect.stringContaining("worse on cost +100%"),
    });
  });

  it("is withheld before the minimum sample and duration", () => {
    expect(resultsOf(experimentOf(), []).verdict.code).toBe("too_early");
    expect(resultsOf(experimentOf(), pair({ sales: 1 }, { sales: 9 }, 99)).verdict.text).toContain(
      "99 of the 100 users",
    );
    expect(resultsOf(experimentOf(), pair({ sales: 1 }, { sales: 9 }), DAY).verdict.text).toContain(
      "1 d of 7 d",
    );
  });

  it("is withheld when an arm is empty", () => {
    const { arms, verdict } = resultsOf(
      experimentOf({}, { a: 1, b: 1, c: 1 }),
      pair({ sales: 1 }, { sales: 9 }),
    );
    expect([arms.c.users, verdict.code]).toEqual([0, "sample_ratio_mismatch"]);
  });

  it("sees no mismatch in one early user of a tiny arm", () => {
    const cells = [cell("a", 100, { sales: 1 }), cell("b", 1, { sales: 1 })];
    expect(resultsOf(experimentOf({}, { a: 99.99, b: 0.01 }), cells).verdict.code).toBe("too_early");
  });

  it("is corrected for the number of arms, which Welch's p-value is not", () => {
    const cells = pair({ sales: 2 }, { sales: 2.07 });
    const two = resultsOf(experimentOf(), cells).metrics.sales.b;
    const three = resultsOf(experimentOf({}, { a: 1, b: 1, c: 1 }), [
      ...cells,
      cell("c", 5_000, { sales: 2 }),
    ]).metrics.sales.b;
    expect(three.p_value).toBe(two.p_value);
    expect(three.sequential_p_value).toBeGreaterThan(1.9 * two.sequential_p_value);
  });
});

describe("a holdout", () => {
  const experiment = experimentOf({ holdout_percentage: 10 });

  it("keeps its frozen members, as arms do", () => {
    const ids = Array.from({ length: 30 }, (_, index) => String(index));
    expect(
      ids.map((id) => (isHeldOut(experiment, id) ? "-" : drawArm(experiment, id))).join(""),
    ).toMatchInlineSnapshot(`"baaabbaaaabbabbbabbbbbb-bbaab-"`);
  });

  it("becomes the baseline once the winner has all other traffic", () => {
    const shipped = withPhase(experiment, { a: 0, b: 1 }, 0);
    const results = resultsOf(shipped, [
      cell("holdout", 1_000, { sales: 2 }, 1),
      cell("b", 9_000, { sales: 3 }, 1),
    ]);
    expect(results).toMatchObject({ control: "holdout", srm_p: 1, verdict: { winner: "b" } });
  });
});

describe("a bandit", () => {
  const bandit = experimentOf({ bandit: { floor_percentage: 10 } });

  it("moves to the better arm, down to the floor, when it is time and every arm has enough users", () => {
    const cells = pair({ sales: 1 }, { sales: 2 });
    expect(nextWeights(bandit, cells, DAY)).toEqual({ a: expect.closeTo(0.1, 6), b: expect.closeTo(0.9, 6) });
    expect(nextWeights(bandit, cells, 60_000)).toBeNull();
    expect(nextWeights(bandit, pair({ sales: 1 }, { sales: 2 }, 99), DAY)).toBeNull();
  });

  it("does not take a good week for the merit of the arm that had most traffic in it", () => {
    const cells = [
      ...pair({ sales: 1 }, { sales: 1 }),
      cell("a", 1_000, { sales: 5 }, 1),
      cell("b", 9_000, { sales: 5 }, 1),
    ];
    const { srm_p, metrics } = resultsOf(withPhase(bandit, { a: 1, b: 9 }, DAY), cells);
    expect([srm_p, metrics.sales.b.difference]).toEqual([1, 0]);
  });
});

describe("harm", () => {
  const harmed = (fields, cells, records) => {
    const experiment = experimentOf(fields);
    return harmfulArms(experiment, analyse(experiment, spanOf(experiment, 0), cells, 0, records)).map(
      ({ arm }) => arm,
    );
  };
  const worse = pair({ sales: 2 }, { sales: 1 });

  it("needs proof and enough users, but no minimum duration", () => {
    expect(harmed({}, worse)).toEqual(["b"]);
    expect(harmed({}, pair({ sales: 2 }, { sales: 1.97 }))).toEqual([]);
    expect(harmed({ min_users: 2 }, pair({ sales: 9 }, { sales: 1 }, 19))).toEqual([]);
    expect(harmed({ stop_harmful_arms: false }, worse)).toEqual([]);
  });

  it("is not acted on while the figures cannot be trusted", () => {
    const records = (fallbacks) => [{ arm: "b", feeds: 1_000, fallbacks, final: null }];
    expect([harmed({}, worse, records(100)), harmed({}, worse, records(101))]).toEqual([["b"], []]);
    expect(harmed({}, [worse[0], cell("b", 2_000, { sales: 1 })])).toEqual([]);
  });

  it("has an alert whose rule a silence can name, however long the key", () => {
    const rules = ["a", "b"].map((last) => Name.parse(ruleOf("harm", "k".repeat(63) + last)));
    expect(rules[0]).not.toBe(rules[1]);
  });
});
