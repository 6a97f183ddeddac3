import { SAMPLE_RATIO_ALARM } from "../../lib/statistics/inference.ts";
import { sum } from "../../lib/statistics/moments.ts";
import { type Experiment, HOLDOUT } from "../assignment/experiment.ts";
import { goodSign, type Metric } from "../assignment/metric.ts";
import type { ArmResult, Results, Verdict } from "./results.ts";

type Figures = Omit<Results, "verdict">;

/** What the figures allow one to say, in plain words. */
export function verdict(experiment: Experiment, figures: Figures): Verdict {
  return withheld(experiment, figures) ?? decided(experiment, figures);
}

function withheld({ metrics, min_users, min_seconds }: Experiment, figures: Figures): Verdict | null {
  const arms = Object.entries(figures.arms);
  const everyone = sum(arms.map(([, arm]) => arm.users));
  // Pearson's test needs a few expected users in each arm: one early user of a 0.01% arm is no mismatch.
  const testable = arms.every(([, arm]) => everyone * arm.expected_share >= 5);
  if (testable && figures.srm_p < SAMPLE_RATIO_ALARM) {
    const sizes = arms.map(
      ([name, arm]) => `${name} has ${arm.users} (meant: ${percent(arm.expected_share)})`,
    );
    const text = `No verdict: the arms' sizes do not match their weights, so users are being lost or miscounted. ${sizes.join(", ")}.`;
    return { code: "sample_ratio_mismatch", winner: null, text };
  }
  const early = (why: string): Verdict => ({
    code: "too_early",
    winner: null,
    text: `No verdict yet: ${why}.`,
  });
  if (arms.length < 2 || !Object.hasOwn(figures.arms, figures.control)) {
    return early("this phase gives traffic to no pair of control and treatment; see an earlier one");
  }
  for (const [name, { users }] of Object.entries(figures.metrics[metrics[0].name] ?? {})) {
    if (users < min_users)
      return early(`${name} has ${users} of the ${min_users} users needed for ${metrics[0].name}`);
  }
  const seconds =
    (Date.parse(figures.ended_at ?? figures.computed_at) - Date.parse(figures.started_at)) / 1000;
  return seconds < min_seconds
    ? early(`it has run for ${duration(seconds)} of ${duration(min_seconds)}`)
    : null;
}

function decided(
  { metrics: [primary, ...guardrails], alpha, holdout_percentage }: Experiment,
  figures: Figures,
): Verdict {
  const { control } = figures;
  const resultOf = (metric: Metric, arm: string): ArmResult | undefined =>
    figures.metrics[metric.name]?.[arm];
  /** The gain in the good direction, or 0 where chance could explain it. */
  const proven = (metric: Metric, arm: string, level: number): number => {
    const result = resultOf(metric, arm);
    const [low, high] = result?.sequential_difference_interval ?? [0, 0];
    return (result?.sequential_p_value ?? 1) < level ? (goodSign(metric) * (low + high)) / 2 : 0;
  };
  const told = (metric: Metric, arm: string): string => `${metric.name} ${change(resultOf(metric, arm))}`;
  const harms = (arm: string): string[] =>
    guardrails
      .filter((metric) => proven(metric, arm, alpha / guardrails.length) < 0)
      .map((metric) => told(metric, arm));

  // The holdout gets what the control gets, so it is no candidate.
  const rivals = Object.keys(figures.arms).filter(
    (arm) => arm !== control && (arm !== HOLDOUT || holdout_percentage === 0),
  );
  const gain = (arm: string): number => proven(primary, arm, alpha);
  const better = rivals.filter((arm) => gain(arm) > 0).sort((a, b) => gain(b) - gain(a));
  const winner = better.find((arm) => harms(arm).length === 0);
  if (winner !== undefined) {
    const others = better.filter((arm) => arm !== winner);
    const also =
      others.length > 0
        ? ` Also better than ${control}, and not tested against ${winner}: ${others.join(", ")}.`
        : "";
    return {
      code: "winner",
      winner,
      text: `${winner} is better than ${control}: ${told(primary, winner)}.${also}`,
    };
  }
  const [best] = better;
  if (best !== undefined) {
    const text = `${best} is better than ${control} on ${told(primary, best)}, but worse on ${harms(best).join(" and ")}.`;
    return { code: "trade_off", winner: null, text };
  }
  const each = rivals.map(
    (arm) => `${arm}: ${[told(primary, arm), ...harms(arm).map((harm) => `worse on ${harm}`)].join(", ")}`,
  );
  if (rivals.length > 0 && rivals.every((arm) => gain(arm) < 0)) {
    return {
      code: "control_wins",
      winner: control,
      text: `Keep ${control}: it is better than every other arm. ${each.join("; ")}.`,
    };
  }
  return {
    code: "inconclusive",
    winner: null,
    text: `No arm is shown to be better than ${control}. ${each.join("; ")}.`,
  };
}

export const percent = (share: number): string => `${Number((100 * share).toPrecision(3))}%`;

function change(result: ArmResult | undefined): string {
  const relative = result?.sequential_lift_interval;
  const interval = relative ?? result?.sequential_difference_interval;
  if (!interval) return "has no data";
  const signed = (value: number): string =>
    (value > 0 ? "+" : "") + (relative ? percent(value) : Number(value.toPrecision(3)));
  const [low, high] = interval;
  const estimate = relative ? (result?.adjusted_lift ?? 0) : (low + high) / 2;
  return `${signed(estimate)} (between ${signed(low)} and ${signed(high)})`;
}

const UNITS = [
  ["d", 86_400],
  ["h", 3_600],
  ["min", 60],
] as const;

export function duration(seconds: number): string {
  const [unit, size] = UNITS.find(([, length]) => seconds >= length) ?? ["s", 1];
  return `${Math.floor((10 * seconds) / size) / 10} ${unit}`;
}
