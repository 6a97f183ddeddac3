import { z } from "zod";
import type { Sample } from "../../lib/statistics/moments.ts";
import type { Histogram } from "../../platform/telemetry/histogram.ts";

/** What one side of a stage has shown. */
export interface Side {
  /** Feed requests, or a flag's exposed users. */
  samples: number;
  /** The most samples that can be one user's. */
  most_per_user: number;
  /** How many of the samples failed. */
  errors: number;
  latency: Histogram;
  /** Per user and capped, by metric name. */
  metrics: ReadonlyMap<string, Sample>;
}

/** `wait` is neither proof of harm nor grounds to go on. */
export const Check = z.object({
  gate: z.string(),
  status: z.enum(["pass", "wait", "fail"]),
  detail: z.string(),
});
export type Check = z.infer<typeof Check>;

/** The chance that one gate, however often it is judged in a stage, fails a canary that is just at its limit. */
export const ALPHA = 0.001;
/** A gate passes on a one-sided 95% bound, which is this many standard errors from the estimate. */
export const BOUND_Z = 1.645;

interface Standing {
  /** The bound is within the limit. */
  safe: boolean;
  /** The estimate is. */
  within: boolean;
  /** It is beyond the limit past doubt. */
  harmful: boolean;
}

export function checkOf(gate: string, { safe, within, harmful }: Standing, detail: string): Check {
  if (!within) return { gate, status: harmful ? "fail" : "wait", detail };
  return safe
    ? { gate, status: "pass", detail }
    : { gate, status: "wait", detail: `${detail}, and more traffic must rule out worse` };
}

/** A gate on what an app need not report applies once this many users have, so that a stray one holds nothing up. */
export const LEAST_REPORTS = 5;
