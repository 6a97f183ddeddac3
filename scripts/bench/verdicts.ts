/** Runs the product's own verdicts, planner, bandit and gates on generated users, and fails if one misses its mark. */

import { seededRandom } from "../../worker/lib/random.ts";
import { percent } from "../../worker/release/experiments/verdict.ts";
import { conversion, frequency, logNormal } from "./verdicts/draws.ts";
import { falseWinners, plannedPower, regret } from "./verdicts/experiments.ts";
import { type Behaviour, HEALTHY, samplesToRollback } from "./verdicts/rollouts.ts";

const RUNS = 1_000;
const random = seededRandom(Number(process.argv[2] ?? 1));

function report(name: string, figure: string, met: boolean): void {
  console.log(`${met ? "ok  " : "MISS"} ${name}: ${figure}`);
  if (!met) process.exitCode = 1;
}

for (const [name, split, outcome] of [
  ["10% conversion, 50/50", { a: 1, b: 1 }, conversion(0.1)],
  ["skewed watch time, 50/50", { a: 1, b: 1 }, logNormal(60, 1.5)],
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

const { bandit, even } = regret({ a: 0.1, b: 0.11, c: 0.13 }, RUNS / 5, random);
report(
  "conversions lost by the bandit",
  `${bandit.toFixed(0)} (even split: ${even.toFixed(0)})`,
  bandit < even,
);

const PERCENTAGES = [1, 10, 50];

for (const percentage of PERCENTAGES) {
  const same = { canary: HEALTHY, stable: HEALTHY };
  const share = frequency(RUNS, () => samplesToRollback(percentage, same, random) !== null);
  report(`false rollback at ${percentage}%`, percent(share), share <= 0.01);
}

function harm(
  name: string,
  percentage: number,
  canary: Partial<Behaviour>,
  stable: Partial<Behaviour> = {},
): void {
  const sides = { canary: { ...HEALTHY, ...canary }, stable: { ...HEALTHY, ...stable } };
  const caught = Array.from({ length: RUNS }, () => samplesToRollback(percentage, sides, random) ?? [])
    .flat()
    .sort((a, b) => a - b);
  const figure = `${percent(caught.length / RUNS)}, after a median of ${caught[caught.length >> 1]} canary samples`;
  report(`rolled back, ${name} at ${percentage}%`, figure, caught.length >= 0.99 * RUNS);
}

for (const percentage of PERCENTAGES)
  harm("5% errors against none", percentage, { errorRate: 0.05 }, { errorRate: 0 });
harm("twice the latency", 10, { latency: logNormal(160, 0.6) });
harm("twice the cost", 10, { cost: logNormal(2, 1) });
harm("half the conversions", 10, { converts: conversion(0.05) });
