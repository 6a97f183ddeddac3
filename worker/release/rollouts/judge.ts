import { z } from "zod";
import { duration } from "../experiments/verdict.ts";
import { Check, type Side } from "./check.ts";
import { metricChecks } from "./metric-gates.ts";
import { absoluteChecks, errorRateCheck, relativeChecks } from "./request-gates.ts";
import { currentStage, type Rollout } from "./rollout.ts";

/** What the current stage has shown. */
export interface Sides {
  canary: Side;
  /** Null at 100%, where there is nothing to compare with. */
  stable: Side | null;
}

export interface Blockers {
  /** Why nothing may advance: the kill switch, the guard, or a measurement that failed. */
  obstacles: Check[];
  open_page: boolean;
}

export type Evidence = Sides & Blockers;

export const Judgement = z.object({
  action: z.enum(["advance", "hold", "roll_back"]),
  reason: z.string(),
  checks: z.array(Check),
});
export type Judgement = z.infer<typeof Judgement>;

/** A stage may ask for many samples before it advances; harm need not wait for more than these. */
const SAMPLES_TO_FAIL = 100;

/** One failed gate rolls back at once, paused or not. Advancing needs every check to pass. */
export function judge(
  rollout: Rollout,
  { canary, stable, obstacles, open_page }: Evidence,
  now: number,
): Judgement {
  const stage = currentStage(rollout);
  const { gates, min_samples, min_seconds } = stage;
  const samples = Math.min(canary.samples, stable?.samples ?? canary.samples);
  const seconds = (now - Date.parse(rollout.stage_started_at)) / 1000;
  const until = (gate: string, met: boolean, detail: string): Check => ({
    gate,
    status: met ? "pass" : "wait",
    detail,
  });
  const checks = [
    ...obstacles,
    until("min_samples", samples >= min_samples, `${samples} of ${min_samples} samples`),
    until("min_seconds", seconds >= min_seconds, `${duration(seconds)} of ${duration(min_seconds)}`),
    ...absoluteChecks(stage, canary),
    ...(stable ? [...relativeChecks(stage, canary, stable), ...metricChecks(gates, canary, stable)] : []),
  ];
  if (gates.no_open_page)
    checks.push(until("no_open_page", !open_page, open_page ? "a page is open" : "none is open"));
  if (gates.approval)
    checks.push(until("approval", rollout.approved, rollout.approved ? "given" : "not yet given"));

  const told = (status: Check["status"]): string =>
    checks
      .filter((check) => check.status === status)
      .map((check) => `${check.gate}: ${check.detail}`)
      .join(". ");
  const enoughToFail = canary.samples >= Math.min(min_samples, SAMPLES_TO_FAIL);
  if (told("fail") && enoughToFail) return { action: "roll_back", reason: told("fail"), checks };
  if (rollout.status === "paused") return { action: "hold", reason: "paused", checks };
  if (told("wait")) return { action: "hold", reason: told("wait"), checks };
  return { action: "advance", reason: "every gate passed", checks };
}

/** Past this share of its users with an error, a variant is rolled back after its rollout has completed. */
const WATCH_ERROR_RATE = 0.05;

/** After completion. A plan that allowed more errors than the watch does keeps its own limit. */
export function judgeWatch(rollout: Rollout, { canary, stable }: Sides): Judgement {
  const { gates, min_samples } = currentStage(rollout);
  // Where other variants are left, errors that they have too are not this one's.
  const usual = stable ? stable.errors / Math.max(1, stable.samples) : 0;
  const limit = Math.min(1, Math.max(WATCH_ERROR_RATE + usual, gates.max_error_rate ?? 0));
  const check = { ...errorRateCheck(limit, min_samples, canary), gate: "watch" };
  const failed = check.status === "fail";
  return {
    action: failed ? "roll_back" : "hold",
    reason: `after completion, ${check.detail}`,
    checks: [check],
  };
}
