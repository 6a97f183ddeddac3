import { describe, expect, it } from "vitest";
import { conversion } from "../../../scripts/bench/verdicts/draws.ts";
import { falseWinners, plannedPower, regret } from "../../../scripts/bench/verdicts/experiments.ts";
import { viewerExperiments } from "../../../scripts/bench/verdicts/viewers.ts";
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

  it("bots hide a harmful arm unless users are capped", () => {
    const stopped = (settings) =>
      viewerExperiments({ bots: 0.01, effect: 0.7, settings }, 5, seededRandom(1)).stopped;
    expect([stopped({}), stopped({ cap_percentile: 100, cuped_days: 0 })]).toEqual([1, 0]);
  });

  it("the bandit loses less than an even split", () => {
    const { bandit, even } = regret({ a: 0.1, b: 0.11, c: 0.13 }, 10, seededRandom(1));
    expect(bandit).toBeLessThan(even);
  });
});
