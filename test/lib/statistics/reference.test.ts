import { existsSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { compare, compareWithCuped } from "../../../worker/lib/statistics/effect.ts";
import {
  posterior,
  sampleRatioP,
  sequential,
  sequentialBounds,
  welch,
} from "../../../worker/lib/statistics/inference.ts";
import { ratio } from "../../../worker/lib/statistics/moments.ts";
import { detectableLift, power } from "../../../worker/lib/statistics/planner.ts";

const FILE = new URL("../../../../shared/data/statistics-cases.json", import.meta.url);
const cases = existsSync(FILE) ? JSON.parse(readFileSync(FILE, "utf8")).cases : [];

function momentsOf({ type, n, sum, sum_squares, x_sum = 0, x_sum_squares = 0, sum_products = 0 }) {
  const mean = sum / n;
  return {
    n,
    mean,
    variance: type === "proportion" ? mean * (1 - mean) : (sum_squares - sum ** 2 / n) / (n - 1),
    x_mean: x_sum / n,
    x_variance: (x_sum_squares - x_sum ** 2 / n) / (n - 1),
    covariance: (sum_products - (sum * x_sum) / n) / (n - 1),
  };
}

function effectOf({ control, treatment, difference }) {
  const arms = [momentsOf(control), momentsOf(treatment)];
  const comparison =
    control.type === "cuped"
      ? compareWithCuped(...arms)
      : compare(...(control.type === "ratio" ? arms.map(ratio) : arms));
  return difference === "relative" ? comparison.lift : comparison.difference;
}

const figures = ({ estimate, standard_error }, [lo, hi], more) => ({
  estimate,
  se: standard_error,
  lo,
  hi,
  ...more,
});

const tested = (test) => (input) => {
  const { interval, p_value } = test(effectOf(input), input.alpha, input.tuning);
  return figures(effectOf(input), interval, { p: p_value });
};

const KINDS = {
  welch: tested(welch),
  sequential: tested(sequential),
  sequential_one_sided: (input) =>
    figures(effectOf(input), sequentialBounds(effectOf(input), input.alpha, input.tuning)),
  bayes: (input) => {
    const belief = posterior(effectOf(input), input.alpha, input.prior);
    return figures(belief, belief.interval, {
      chance_to_win: belief.chance_positive,
      risk_control: belief.risk.control,
      risk_treatment: belief.risk.treatment,
    });
  },
  srm: ({ users, weights }) => ({
    p: sampleRatioP(users.map((count, arm) => ({ users: count, weight: weights[arm] }))),
  }),
  power: ({ total_users, relative_effect, target_power, tuning = null, ...rest }) => ({
    power: power({ ...rest, tuning }, total_users, relative_effect),
    mde: detectableLift({ ...rest, tuning }, total_users, target_power),
  }),
};

describe("the reference cases", () => {
  if (cases.length === 0) {
    const problem = "../shared/data/statistics-cases.json, beside the clone, is missing or has no cases";
    if (process.env.CI) it("are there in CI", () => expect.fail(problem));
    else it.skip(`are not run: ${problem}`);
  }
  for (const { id, kind, input, expected, abs_tolerance } of cases) {
    it(`reproduce ${id}`, () => {
      const actual = KINDS[kind](input);
      for (const [name, value] of Object.entries(expected)) {
        expect(
          Math.abs(actual[name] - value),
          `${name} is ${actual[name]}, not ${value}`,
        ).toBeLessThanOrEqual(abs_tolerance);
      }
    });
  }
});
