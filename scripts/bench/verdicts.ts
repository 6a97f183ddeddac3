/** Runs the product's own verdicts, planner and bandit on generated users, and fails if one misses its mark. */

import { seededRandom } from "../../worker/lib/random.ts";
import { percent } from "../../worker/release/experiments/verdict.ts";
import { conversion, logNormal } from "./verdicts/draws.ts";
import { falseWinners, plannedPower, regret } from "./verdicts/experiments.ts";
import { viewerExperiments } from "./verdicts/viewers.ts";

const RUNS = 1_000;
const random = seededRandom(Number(process.argv[2] ?? 1));

function report(name: string, figure: string, met: boolean): void {
  console.log(`${met ? "ok  " : "MISS"} ${name}: ${figure}`);
  if (!met) process.exitCode = 1;
}

for (const [name, split, outcome] of [
  ["10% conversion, 50/50", { a: 1, b: 1 }, conversion(0.1)],
  ["skewed watch time with no cap, 50/50", { a: 1, b: 1 }, logNormal(60, 1.5)],
  ["2% conversion, 90/10", { a: 9, b: 1 }, conversion(0.02)],
  ["10% conversion, four arms", { a: 1, b: 1, c: 1, d: 1 }, conversion(0.1)],
] as const) {
  const { verdict, peeking } = falseWinners(split, outcome, RUNS, random);
  report(
    `false winner, ${name}`,
    `${percent(verdict)} (peeking at p_value: ${percent(peeking)})`,
    verdict <= 0.05,
  );
}

for (const [test, rate, lift] of [
  ["fixed", 0.3, 0.1],
  ["sequential", 0.3, 0.1],
] as const) {
  const { users, power } = plannedPower(rate, lift, test, 4 * RUNS, random);
  report(`power, ${test} test, ${users} users`, percent(power), Math.abs(power - 0.8) <= 0.03);
}

/** Each has its own stream of the same seed, so that settings are compared on the same users. */
const viewers = (effect: number, settings = {}): ReturnType<typeof viewerExperiments> =>
  viewerExperiments({ bots: 0.01, effect, settings }, RUNS, seededRandom(Number(process.argv[2] ?? 1)));

const identical = viewers(1);
report("false winner, heavy tails and bots", percent(identical.decided), identical.decided <= 0.05);
report("false stop, heavy tails and bots", percent(identical.stopped), identical.stopped <= 0.025);
const [whole, capped, adjusted] = [
  viewers(1.1, { cap_percentile: 100, cuped_days: 0 }),
  viewers(1.1, { cuped_days: 0 }),
  viewers(1.1),
];
report(
  "power for 10% more clicks, heavy tails and bots",
  `${percent(adjusted.won)} (without CUPED: ${percent(capped.won)}; without the cap too: ${percent(whole.won)})`,
  adjusted.won > capped.won && capped.won > whole.won,
);
const { stopped } = viewers(0.8);
report("stopped, 20% fewer clicks, heavy tails and bots", percent(stopped), stopped >= 0.95);

const { bandit, even } = regret({ a: 0.1, b: 0.11, c: 0.13 }, RUNS / 5, random);
report(
  "conversions lost by the bandit",
  `${bandit.toFixed(0)} (even split: ${even.toFixed(0)})`,
  bandit < even,
);
