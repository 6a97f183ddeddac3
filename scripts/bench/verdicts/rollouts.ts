import type { Random } from "../../../worker/lib/random.ts";
import { NO_MOMENTS, pool } from "../../../worker/lib/statistics/moments.ts";
import { addDuration, emptyHistogram } from "../../../worker/platform/telemetry/histogram.ts";
import type { Side } from "../../../worker/release/rollouts/gates.ts";
import { PlanSettings, toPlan } from "../../../worker/release/rollouts/plan.ts";
import { judge, start } from "../../../worker/release/rollouts/rollout.ts";
import { conversion, logNormal, momentsOf, type Outcome } from "./draws.ts";

/** How one side behaves. Each sample is one user's one request. */
export interface Behaviour {
  errorRate: number;
  latency: Outcome;
  cost: Outcome;
  converts: Outcome;
}

export const HEALTHY: Behaviour = {
  errorRate: 0.005,
  latency: logNormal(80, 0.6),
  cost: logNormal(1, 1),
  converts: conversion(0.1),
};

const LOOKS = 100;
/** That the canary gets on average, at least. */
const SAMPLES_PER_LOOK = 10;

function serve(side: Side, behaviour: Behaviour, samples: number, random: Random): Side {
  const draw = (outcome: Outcome): number[] => Array.from({ length: samples }, () => outcome(random));
  const grown = (name: string, outcome: Outcome): [string, ReturnType<typeof pool>] => [
    name,
    pool([{ ...NO_MOMENTS, ...side.metrics.get(name) }, momentsOf(draw(outcome))]),
  ];
  for (const ms of draw(behaviour.latency)) addDuration(side.latency, ms);
  return {
    samples: side.samples + samples,
    errors: side.errors + draw(conversion(behaviour.errorRate)).filter(Boolean).length,
    latency: side.latency,
    metrics: new Map([grown("cost", behaviour.cost), grown("converts", behaviour.converts)]),
  };
}

/**
 * Judges one stage 100 times, by the default gates and one on a metric, and never lets it advance.
 * Returns the canary's samples when it was rolled back, or null if it never was.
 */
export function samplesToRollback(
  percentage: number,
  behaviour: { canary: Behaviour; stable: Behaviour },
  random: Random,
): number | null {
  const settings = {
    tenant_id: "t",
    target: { type: "ranker", ranker: "r" },
    stages: [{ percentage }, { percentage: 100 }],
    gates: { metrics: [{ name: "converts" }] },
  };
  const rollout = start("r", toPlan(PlanSettings.parse(settings)), "run", 0);
  const empty = (): Side => ({ samples: 0, errors: 0, latency: emptyHistogram(), metrics: new Map() });
  let [canary, stable] = [empty(), empty()];
  const arriving = Math.max(200, (100 * SAMPLES_PER_LOOK) / percentage);
  for (let look = 0; look < LOOKS; look++) {
    const chosen = Array.from({ length: arriving }, random).filter((draw) => draw < percentage / 100).length;
    canary = serve(canary, behaviour.canary, chosen, random);
    stable = serve(stable, behaviour.stable, arriving - chosen, random);
    if (judge(rollout, { canary, stable, obstacles: [], open_page: false }, 0).action === "roll_back")
      return canary.samples;
  }
  return null;
}
