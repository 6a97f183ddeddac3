import { describe, expect, it } from "vitest";
import { cappedMoments } from "../../../scripts/bench/verdicts/capping.ts";
import { compare, compareWithCuped } from "../../../worker/lib/statistics/effect.ts";

import { toMetric } from "../../../worker/release/assignment/metric.ts";

const [SALES, CLICKS] = [toMetric({ name: "sales" }), toMetric({ name: "click_through" })];
const users = (count, y, x = 0) => Array.from({ length: count }, () => ({ y, x }));
const means = (metric, arms, percentile) =>
  Array.from(cappedMoments(metric, arms, percentile).values(), ({ mean }) => mean);

describe("the cap", () => {
  it("lets no user lift a ratio", () => {
    const arms = { stable: users(150, 5, 20), canary: [...users(149, 1, 25), { y: 1_000, x: 25 }] };
    expect(means(CLICKS, arms)).toEqual([0.25, expect.closeTo(0.041, 3)]);
    expect(means(CLICKS, arms, 100)[1]).toBeGreaterThan(0.3);
  });

  it("does not cut a small arm that is higher down to a large one", () => {
    expect(means(SALES, { large: users(1_000, 1), small: users(5, 10) })).toEqual([1, 10]);
  });

  it("keeps a rare conversion, and is not set by an arm's only buyer", () => {
    const arms = { a: [...users(999, 0), ...users(1, 1e6)], b: [...users(990, 0), ...users(10, 10)] };
    expect(means(SALES, arms)).toEqual([0.01, 0.1]);
  });

  it("holds for values below zero", () => {
    expect(means(SALES, { a: [...users(99, -1), ...users(1, -1e6)], b: users(100, 2) })).toEqual([-1, 2]);
  });
});

describe("CUPED on a ratio", () => {
  it("takes out what each user's earlier ratio foretold, and leaves the effect", () => {
    const arm = (gain) =>
      Array.from({ length: 100 }, (_, n) => ({
        y: 10 + (n % 20) + gain + (n % 3),
        x: 100,
        earlier: { y: n % 20, x: 50 },
      }));
    const moments = [...cappedMoments(CLICKS, { a: arm(0), b: arm(1) }, 100).values()];
    const [plain, adjusted] = [compare(...moments).difference, compareWithCuped(...moments).difference];
    expect(adjusted.estimate).toBeCloseTo(0.01, 9);
    expect(adjusted.standard_error).toBeLessThan(plain.standard_error / 5);
  });
});
