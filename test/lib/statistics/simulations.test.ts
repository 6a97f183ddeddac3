import { describe, expect, it } from "vitest";
import { conversion, frequency } from "../../../scripts/bench/verdicts/draws.ts";
import { falseWinners, plannedPower, regret } from "../../../scripts/bench/verdicts/experiments.ts";
import { HEALTHY, samplesToRollback } from "../../../scripts/bench/verdicts/rollouts.ts";
import { seededRandom } from "../../../worker/lib/random.ts";

// Fewer runs than scripts/bench/verdicts.ts makes.
describe("with generated users", () => {
  it("peeking at a p-value finds false winners, and the verdict does not", () => {
    const { verdict, peeking } = falseWinners({ a: 1, b: 1 }, conversion(0.1), 100, seededRandom(1));
    expect(verdict).toBeLessThanOrEqual(0.05);
    expect(peeking).toBeGreaterThan(0.2);
  });

  it("the planner's sample gives 80% power", () => {
    expect(Math.abs(plannedPower(0.3, 0.2, "fixed", 2_000, seededRandom(1)).power - 0.8)).toBeLessThanOrEqual(
      0.03,
    );
  });

  it("the bandit loses less than an even split", () => {
    const { bandit, even } = regret({ a: 0.1, b: 0.11, c: 0.13 }, 10, seededRandom(1));
    expect(bandit).toBeLessThan(even);
  });

  it.each([1, 10, 50])(
    "a healthy canary at %i percent stays, and one with errors against none goes",
    (percentage) => {
      const random = seededRandom(1);
      const rollbacks = (canary, stable) =>
        frequency(10, () => samplesToRollback(percentage, { canary, stable }, random) !== null);
      expect(rollbacks(HEALTHY, HEALTHY)).toBe(0);
      expect(rollbacks({ ...HEALTHY, errorRate: 0.05 }, { ...HEALTHY, errorRate: 0 })).toBe(1);
    },
  );
});
