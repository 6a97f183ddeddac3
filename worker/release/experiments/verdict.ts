import { SAMPLE_RATIO_ALARM } from "../../lib/statistics/inference.ts";
import { sum } from "../../lib/statistics/moments.ts";
import { type Experiment, HOLDOUT } from "../assignment/experiment.ts";
import { goodSign, type Metric } from "../assignment/metric.ts";
import type { ArmResult, Results, Verdict } from "./results.ts";

type Figures = Omit<Results, "verdict">;

/** What the figures allow one to say, in plain words. */
export function verdict(experiment: Experiment, figures: Figures): Verdict {
  return distrusted(experiment, figures) ?? tooEarly(experiment, figures) ?? decided(experiment, figures);
}

/** Fewer than this could be the first requests of a few cold isolates. */
const LEAST_FALLBACKS = 5;

/** Why the figures do not measure the arms, however long the experiment has run; null if they do. */
export function distrusted({ max_fallback_rate }: Experiment, figures: Figures): Verdict | null {
  const arms = Object.entries(figures.arms);
  const broken = arms.flatMap(([name, { feeds, fallback_rate, stopped }]) => {
    const rate = stopped ? 0 : (fallback_rate ?? 0);
    const large = rate > max_fallback_rate && Math.round(rate * feeds) >= LEAST_FALLBACKS;
    return large ? `${percent(rate)} of the ${feeds} feeds of ${name}` : [];
  });
  if (broken.length > 0) {
    const text = `No verdict: ${broken.join(" and ")} fell back or were turned off, so the figures do not show what the arms do. The limit is ${percent(max_fallback_rate)}. Mend the cause, and then wait or restart the experiment.`;
    return { code: "fallbacks", winner: null, text };
  }
  const everyone = sum(arms.map(([, arm]) => arm.users));
  // Pearson's test needs a few expected users in each arm: one early user of a 0.01% arm is no mismatch.
  const testable = arms.every(([, arm]) => everyone * arm.expected_share >= 5);
  if (testable && figures.srm_p < SAMPLE_RATIO_ALARM) {
    const sizes = arms.map(
      ([name, arm]) => `${name} has ${arm.users} (meant: ${percent(arm.expected_share)})`,
    );
    const switched = sum(arms.map(([, arm]) => arm.switched_users));
    const also = switched > 0 ? ` ${switched} more were served two arms, and are left out.` : "";
    const text = `No verdict: the arms' sizes do not match their weights, so users are being lost or miscounted. ${sizes.join(", ")}.${also}`;
    return { code: "sample_ratio_mismatch", winner: null, text };
  }
  return null;
}

function tooEarly(experiment: Experiment, figures: Figures): Verdict | null {
  const { metrics, min_users, min_seconds } = experiment;
  const early = (why: string): Verdict => ({
    code: "too_early",
    winner: null,
    text: `No verdict yet: ${why}.`,
  });
  if (Object.keys(figures.arms).length < 2 || !Object.hasOwn(figures.arms, figures.control)) {
    return early("this phase gives traffic to no pair of control and treatment; see an earlier one");
  }
  const rivals = rivalsOf(experiment, figures);
  // More time would add nothing.
  if (rivals.length > 0 && rivals.every((arm) => figures.arms[arm]?.stopped)) return null;
  for (const [name, { users }] of Object.entries(figures.metrics[metrics[0].name] ?? {})) {
    if (users < min_users && !figures.arms[name]?.stopped)
      return early(`${name} has ${users} of the ${min_users} users needed for ${metrics[0].name}`);
  }
  const seconds =
    (Date.parse(figures.ended_at ?? figures.computed_at) - Date.parse(figures.started_at)) / 1000;
  return seconds < min_seconds
    ? early(`it has run for ${duration(seconds)} of ${duration(min_seconds)}`)
    : null;
}

/** The holdout gets what the control gets, so it is no candidate. */
export const rivalsOf = ({ holdout_percentage }: Experiment, { arms, control }: Figures): string[] =>
  Object.keys(arms).filter((arm) => arm !== control && (arm !== HOLDOUT || holdout_percentage === 0));

/** An arm's gain in the good direction, or 0 where chance could explain it. */
export function provenGain({ metrics }: Figures, metric: Metric, arm: string, level: number): number {
  const result = metrics[metric.name]?.[arm];
  const [low, high] = result?.sequential_difference_interval ?? [0, 0];
  return (result?.sequential_p_value ?? 1) < level ? (goodSign(metric) * (low + high)) / 2 : 0;
}

export const told = ({ metrics }: Figures, { name }: Metric, arm: string): string =>
  `${name} ${change(metrics[name]?.[arm])}`;

function decided(experiment: Experiment, figures: Figures): Verdict {
  const {
    metrics: [primary, ...guardrails],
    alpha,
  } = experiment;
  const { control, arms } = figures;
  const harms = (arm: string): string[] =>
    guardrails
      .filter((metric) => provenGain(figures, metric, arm, alpha / guardrails.length) < 0)
      .map((metric) => told(figures, metric, arm));
  const rivals = rivalsOf(experiment, figures);
  const gain = (arm: string): number => provenGain(figures, primary, arm, alpha);
  const better = rivals.filter((arm) => gain(arm) > 0).sort((a, b) => gain(b) - gain(a));
  const winner = better.find((arm) => harms(arm).length === 0 && !arms[arm]?.stopped);
  if (winner !== undefined) {
    const others = better.filter((arm) => arm !== winner && !arms[arm]?.stopped);
    const also =
      others.length > 0
        ? ` Also better than ${control}, and not tested against ${winner}: ${others.join(", ")}.`
        : "";
    return {
      code: "winner",
      winner,
      text: `${winner} is better than ${control}: ${told(figures, primary, winner)}.${also}`,
    };
  }
  const best = better.find((arm) => harms(arm).length > 0);
  if (best !== undefined) {
    const text = `${best} is better than ${control} on ${told(figures, primary, best)}, but worse on ${harms(best).join(" and ")}.`;
    return { code: "trade_off", winner: null, text };
  }
  const each = rivals.map(
    (arm) =>
      `${arm}${arms[arm]?.stopped ? " (stopped)" : ""}: ${[told(figures, primary, arm), ...harms(arm).map((harm) => `worse on ${harm}`)].join(", ")}`,
  );
  if (rivals.length > 0 && rivals.every((arm) => gain(arm) < 0 || arms[arm]?.stopped)) {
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
