import betainc from "@stdlib/math-base-special-betainc";
import { countAbove } from "../../platform/telemetry/histogram.ts";
import type { Traffic } from "../../platform/telemetry/report.ts";
import type { Summary } from "../../platform/telemetry/summary.ts";
import type { Level } from "./breach.ts";
import type { Policy } from "./policy.ts";

/** The rules that are judged on requests that tried to personalize, mildest first. */
export const TRY_RULES = [
  "latency_info",
  "cache_hit_rate",
  "latency_warning",
  "latency_critical",
  "degraded_critical",
  "latency_mitigate",
  "latency_kill",
  "degraded_kill",
] as const;
/** Killing personalization cannot make an editorial feed quicker, so these only alert. */
export const EDITORIAL_RULES = ["latency_info", "latency_warning", "latency_critical"] as const;
/** Stands in the place of a route for all the feeds that did not try to personalize. Incidents store it. */
export const EDITORIAL = "editorial feeds";
export const ROUTE_RULES = ["errors_warning", "errors_critical"] as const;
export const VIEWER_ROUTE_RULES = [...ROUTE_RULES, "errors_kill"] as const;
export type TrafficRule = (typeof TRY_RULES | typeof VIEWER_ROUTE_RULES)[number];

const KILL_RULES = ["latency_kill", "degraded_kill", "errors_kill"] as const;
export type KillRule = (typeof KILL_RULES)[number];
export const isKillRule = (rule: string): rule is KillRule => KILL_RULES.some((name) => name === rule);

/** Every such rule allows a percentage of requests to be bad: p95 is over a limit when more than 5% are. */
export interface Allowance {
  bad: number;
  of: number;
  percent: number;
}

export interface Limit extends Allowance {
  /** What the bad requests did, as in "3 feeds failed". */
  trouble: string;
  describe(seen: Summary): string;
}

export function limitsOf(rule: TrafficRule, traffic: Traffic, rules: Policy["rules"]): Limit[] {
  const of = traffic.requests;
  switch (rule) {
    case "errors_warning":
    case "errors_critical":
    case "errors_kill": {
      const { percent } = rules[rule];
      return [
        {
          bad: traffic.errors,
          of,
          percent,
          trouble: "failed",
          describe: (seen) => `${seen.error_percent}% of requests failed (limit ${percent}%)`,
        },
      ];
    }
    case "degraded_critical":
    case "degraded_kill": {
      const { percent } = rules[rule];
      return [
        {
          bad: traffic.degraded,
          of,
          percent,
          trouble: "fell back",
          describe: (seen) => `${seen.degraded_percent}% of personalized feeds fell back (limit ${percent}%)`,
        },
      ];
    }
    case "cache_hit_rate": {
      const { min_percent } = rules[rule];
      return [
        {
          bad: traffic.cache_misses,
          of: traffic.cache_hits + traffic.cache_misses,
          percent: 100 - min_percent,
          trouble: "missed the cache",
          describe: (seen) =>
            `the cache hit rate is ${seen.cache_hit_percent}% (at least ${min_percent}% expected)`,
        },
      ];
    }
    default:
      return (["p95", "p99"] as const).map((name) => {
        const limit = rules[rule][`${name}_ms`];
        return {
          bad: countAbove(traffic.latency, limit),
          of,
          percent: name === "p95" ? 5 : 1,
          trouble: `took over ${limit} ms`,
          describe: (seen) => `${name} is ${seen[`${name}_ms`]} ms (limit ${limit} ms)`,
        };
      });
  }
}

const CHANCE = 0.001;

/** By the exact binomial tail: a normal approximation takes two slow requests in forty for proof. */
export const chanceOf = ({ bad, of, percent }: Allowance): number =>
  betainc(percent / 100, bad, of - bad + 1);

/** Of a rule's limits, the one that the most requests are past. */
export const widest = (limits: Limit[]): Limit =>
  limits.reduce((best, each) => (each.bad > best.bad ? each : best));

export interface Violation extends Limit {
  level: Exclude<Level, "good">;
  /** How likely this many bad requests are from a stream that is exactly at the limit. */
  chance: number;
}

export function violation(limits: Limit[]): Violation | null {
  const broken = limits.filter(({ bad, of, percent }) => 100 * bad > percent * of);
  if (!broken[0]) return null;
  const chance = Math.min(...broken.map(chanceOf));
  return { ...broken[0], level: chance < CHANCE ? "clear" : "doubtful", chance };
}
