import { z } from "zod";
import { kind } from "../../platform/control/documents.ts";
import { duration } from "../experiments/verdict.ts";
import { absoluteChecks, Check, relativeChecks, type Side } from "./gates.ts";
import { Plan, type Stage } from "./plan.ts";

/** A plan being carried out, as it is stored. */
export const Rollout = z.object({
  name: z.string(),
  /** Names its measurements, so that a restart begins with none. */
  run_id: z.string(),
  plan: Plan,
  status: z.enum(["running", "paused", "completed", "rolled_back"]),
  /** Counted from 0. */
  stage: z.int(),
  started_at: z.string(),
  stage_started_at: z.string(),
  /** Whether someone has approved leaving this stage. */
  approved: z.boolean(),
});
export type Rollout = z.infer<typeof Rollout>;

/** Under no tenant, since a plan may span them all. */
export const ROLLOUT = kind("rollout", Rollout, { shared: false });

/** Names the current stage's measurements. */
export const cohortOf = ({ run_id, stage }: Rollout): string => `${run_id}/${stage}`;

export function start(name: string, plan: Plan, runId: string, now: number): Rollout {
  const at = new Date(now).toISOString();
  return {
    name,
    run_id: runId,
    plan,
    status: "running",
    stage: 0,
    started_at: at,
    stage_started_at: at,
    approved: false,
  };
}

export const currentStage = ({ plan, stage }: Rollout): Stage => plan.stages[stage] ?? plan.stages[0];

export const isActive = ({ status }: Rollout): boolean => status === "running" || status === "paused";

export type Action = "advance" | "pause" | "resume" | "approve" | "roll_back";

/** The rollout after an action; null where its status does not allow it. Nothing leads out of `rolled_back`. */
export function act(rollout: Rollout, action: Action, now: number): Rollout | null {
  const { status, stage, plan } = rollout;
  switch (action) {
    case "roll_back":
      return status === "rolled_back" ? null : { ...rollout, status: "rolled_back" };
    case "pause":
      return status === "running" ? { ...rollout, status: "paused" } : null;
    case "resume":
      return status === "paused" ? { ...rollout, status: "running" } : null;
    case "approve":
      return isActive(rollout) ? { ...rollout, approved: true } : null;
    case "advance":
      if (status !== "running") return null;
      if (stage === plan.stages.length - 1) return { ...rollout, status: "completed" };
      return { ...rollout, stage: stage + 1, stage_started_at: new Date(now).toISOString(), approved: false };
  }
}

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
  const { gates, min_samples, min_seconds } = currentStage(rollout);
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
    ...absoluteChecks(gates, canary),
    ...(stable ? relativeChecks(gates, canary, stable) : []),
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
