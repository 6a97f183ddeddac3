import { z } from "zod";
import { kind, NONE, type Versioned } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";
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
  /** How often this stage has started again, as what it measured changed; and the latest reason. */
  restarts: z.int().default(0),
  restart_reason: z.string().nullable().default(null),
  /** While a completed rollout's variant is being watched. */
  watch_until: z.string().nullable().default(null),
});
export type Rollout = z.infer<typeof Rollout>;

/** Under no tenant, since a plan may span them all. */
export const ROLLOUT = kind("rollout", Rollout, { shared: false });

/** Names the current stage's measurements. */
export const cohortOf = ({ run_id, stage, restarts, status }: Rollout): string =>
  `${run_id}/${status === "completed" ? "watch" : stage}${restarts > 0 ? `.${restarts}` : ""}`;

export const findRollout = (store: Store, name: string): Versioned<Rollout> | undefined =>
  store.get(ROLLOUT, NONE, name);

type StageState = Pick<Rollout, "stage_started_at" | "approved" | "restarts" | "restart_reason">;

const newStage = (now: number): StageState => ({
  stage_started_at: new Date(now).toISOString(),
  approved: false,
  restarts: 0,
  restart_reason: null,
});

export const restarted = (rollout: Rollout, reason: string, now: number): Rollout => ({
  ...rollout,
  ...newStage(now),
  restarts: rollout.restarts + 1,
  restart_reason: reason,
});

export function start(name: string, plan: Plan, runId: string, now: number): Rollout {
  const started_at = new Date(now).toISOString();
  return {
    name,
    run_id: runId,
    plan,
    status: "running",
    stage: 0,
    started_at,
    ...newStage(now),
    watch_until: null,
  };
}

export const currentStage = ({ plan, stage }: Rollout): Stage => plan.stages[stage] ?? plan.stages[0];

export const isActive = ({ status }: Rollout): boolean => status === "running" || status === "paused";

export const isMeasuring = (rollout: Rollout): boolean => isActive(rollout) || rollout.watch_until !== null;

/** The guard watches personalization, and the registry a ranker. Only a variant is the rollout's to watch. */
function completed(rollout: Rollout, now: number): Rollout {
  const { target, watch_seconds } = rollout.plan;
  if (target.type !== "flag" || watch_seconds === 0) return { ...rollout, status: "completed" };
  const watch_until = new Date(now + 1_000 * watch_seconds).toISOString();
  return { ...rollout, ...newStage(now), status: "completed", watch_until };
}

export type Action = "advance" | "pause" | "resume" | "approve" | "roll_back";

/** The rollout after an action; null where its status does not allow it. Nothing leads out of `rolled_back`. */
export function act(rollout: Rollout, action: Action, now: number): Rollout | null {
  const { status, stage, plan } = rollout;
  switch (action) {
    case "roll_back":
      return status === "rolled_back" ? null : { ...rollout, status: "rolled_back", watch_until: null };
    case "pause":
      return status === "running" ? { ...rollout, status: "paused" } : null;
    case "resume":
      return status === "paused" ? { ...rollout, status: "running" } : null;
    case "approve":
      return isActive(rollout) ? { ...rollout, approved: true } : null;
    case "advance":
      if (status !== "running") return null;
      if (stage === plan.stages.length - 1) return completed(rollout, now);
      return { ...rollout, stage: stage + 1, ...newStage(now) };
  }
}
