import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { frequency, logNormal, momentsOf } from "../../../scripts/bench/verdicts/draws.ts";
import { seededRandom } from "../../../worker/lib/random.ts";
import { thompsonShares } from "../../../worker/lib/statistics/bandit.ts";
import { exceedsP, rateExceedsP } from "../../../worker/lib/statistics/counts.ts";
import { compare, compareWithCuped } from "../../../worker/lib/statistics/effect.ts";
import { phi, sampleRatioP, sequential, welch } from "../../../worker/lib/statistics/inference.ts";
import { pool, ratio, stratify } from "../../../worker/lib/statistics/moments.ts";
import { detectableLift, power, usersPerArm } from "../../../worker/lib/statistics/planner.ts";

function paired(pairs) {
  const [y, x] = [0, 1].map((side) => momentsOf(pairs.map((pair) => pair[side])));
  const covariance = pairs.reduce((total, [a, b]) => total + (a - y.mean) * (b - x.mean), 0) / (y.n - 1);
  return { ...y, x_mean: x.mean, x_variance: x.variance, covariance };
}

describe("tests of a difference", () => {
  it("agree with SciPy's ttest_ind and chisquare", () => {
    const { difference } = compare(
      momentsOf([3, 5, 4, 8, 6, 2, 7]),
      momentsOf([9, 4, 12, 8, 15, 7, 11, 10, 6]),
    );
    const { p_value, interval } = welch(difference, 0.05);
    expect(p_value).toBeCloseTo(0.0101311190597, 10);
    expect(interval).toEqual([expect.closeTo(1.146872672, 8), expect.closeTo(7.07534955, 8)]);
    const arms = [480, 260, 260].map((users, arm) => ({ users, weight: arm === 0 ? 2 : 1 }));
    expect(sampleRatioP(arms)).toBeCloseTo(0.4493289641, 9);
  });

  it("give numbers for arms with no variance, and no lift over a mean of zero", () => {
    const constant = (mean) => ({ n: 50, mean, variance: 0 });
    expect(welch(compare(constant(1), constant(1)).difference, 0.05)).toEqual({
      p_value: 1,
      interval: [0, 0],
    });
    const { difference, lift } = compare(constant(0), constant(1));
    expect([welch(difference, 0.05).p_value, sequential(difference, 0.05, 5000).p_value, lift]).toEqual([
      0,
      0,
      null,
    ]);
  });

  it("have a sequential interval that is wider than Welch's", () => {
    for (const n of [100, 2_500, 1e6]) {
      const { difference } = compare({ n, mean: 1, variance: 4 }, { n, mean: 1.1, variance: 4 });
      expect(sequential(difference, 0.05, 5000).interval[1]).toBeGreaterThan(
        welch(difference, 0.05).interval[1],
      );
    }
  });

  it("cover a ratio 95% of the time although a user's impressions are not independent", () => {
    const random = seededRandom(1);
    const arm = () =>
      ratio(
        paired(
          Array.from({ length: 300 }, () => {
            const impressions = Math.ceil(logNormal(10, 0.7)(random));
            return [impressions * random() ** 3, impressions];
          }),
        ),
      );
    const missed = frequency(1_000, () => welch(compare(arm(), arm()).difference, 0.05).p_value < 0.05);
    expect(Math.abs(missed - 0.05)).toBeLessThan(0.02);
  });

  it("lose the noise that history explains, and keep the effect, with CUPED", () => {
    const random = seededRandom(2);
    const arm = (effect) =>
      paired(
        Array.from({ length: 2_000 }, () => 100 * random()).map((before) => [
          before + effect + random(),
          before,
        ]),
      );
    const [control, treatment] = [arm(0), arm(0.5)];
    const { difference } = compareWithCuped(control, treatment);
    expect(difference.estimate).toBeCloseTo(0.5, 1);
    expect(difference.standard_error).toBeLessThan(
      compare(control, treatment).difference.standard_error / 50,
    );
  });
});

describe("moments", () => {
  it("pool to those of the joined values, even around a huge mean", () => {
    const values = fc.array(fc.integer({ min: 1e9, max: 1e9 + 100 }), { minLength: 1 });
    fc.assert(
      fc.property(values, values, (a, b) => {
        expect(pool([momentsOf(a), momentsOf(b)]).variance).toBeCloseTo(momentsOf([...a, ...b]).variance, 3);
      }),
      { seed: 1 },
    );
  });

  it("weigh periods by their share, not by one arm's traffic in them", () => {
    const periods = [Array(90).fill(1), Array(10).fill(3)].map((values) => ({
      moments: momentsOf(values),
      share: 0.5,
    }));
    expect(stratify(periods)).toMatchObject({ n: 100, mean: 2 });
  });
});

describe("the exact test of counts", () => {
  it("agrees with numerical integration", () => {
    expect(exceedsP(12, 200, 0.02)).toBeCloseTo(0.1104750873, 8);
  });

  it("sees errors against none, and stays a probability for millions", () => {
    expect(rateExceedsP({ hits: 25, trials: 500 }, { hits: 0, trials: 500 }, 1.5)).toBeLessThan(0.001);
    expect(rateExceedsP({ hits: 0, trials: 0 }, { hits: 0, trials: 0 }, 1.5)).toBe(1);
    expect([exceedsP(1_000_001, 5e7, 0.02), exceedsP(5e6, 5e7, 0.02)]).toEqual([1, 0]);
  });
});

describe("the planner", () => {
  const design = { mean: 0.2, variance: 0.16, arms: 2, alpha: 0.05, tuning: null };

  it("gives the textbook's 16 variances over the squared difference, and more for a sequential test", () => {
    expect(usersPerArm(design, 0.1, 0.8)).toBe(6_280);
    expect(usersPerArm({ ...design, tuning: 5_000 }, 0.1, 0.8)).toBeGreaterThan(10_000);
  });

  it("detects its smallest lift with the power asked for, and none with too few users", () => {
    expect(power(design, 20_000, detectableLift(design, 20_000, 0.8))).toBeCloseTo(0.8, 4);
    expect(detectableLift(design, 20, 0.8)).toBeNull();
  });
});

describe("Thompson shares", () => {
  it("are each arm's chance of being best", () => {
    const [, share] = thompsonShares(
      [0, 0.1].map((mean) => ({ n: 100, mean, variance: 1 })),
      0,
    );
    expect(share).toBeCloseTo(phi(0.1 / Math.sqrt(0.02)), 3);
  });

  it("keep the floor for a hopeless arm", () => {
    for (const variance of [0, 1]) {
      const shares = thompsonShares(
        [0, 9, 1].map((mean) => ({ n: 1e4, mean, variance })),
        0.05,
      );
      expect(shares).toEqual([0.05, 0.9, 0.05].map((share) => expect.closeTo(share, 9)));
    }
  });
});
