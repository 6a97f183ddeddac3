import type { Video } from "../../db/records/video.ts";
import type { Model } from "../ranking/model.ts";
import type { EventLog } from "./event-log.ts";

export interface TrainingInput {
  /** The pool's videos. */
  readonly videos: readonly Video[];
  readonly log: EventLog;
  readonly served: Model | null;
}

export interface TrainingReport {
  readonly events: number;
  readonly users: number;
  readonly videos: number;
}

export interface TrainingResult {
  /** Null when the served model did better, and should stay. */
  readonly model: Model | null;
  readonly report: TrainingReport;
}

/** Fits a tenant's model, pausing after every few milliseconds of work. */
export function* train({ videos, log }: TrainingInput): Generator<void, TrainingResult> {
  yield;
  const until = log.at.reduce((latest, at) => Math.max(latest, at), 0);
  return {
    model: { format: 0, trained_until: until },
    report: { events: log.size, users: log.userCodes.size, videos: videos.length },
  };
}
