import { z } from "zod";
import type { PerUser, QualitySample } from "../../../db/serving/quality.ts";
import type { QualityPolicy } from "../../platform/config/rankers.ts";

/** Standard errors. The figure is looked at often, so the margin is wide. */
const MARGIN = 3;
/** Videos shown for each that the floor asks for. With this many, an even spread over just enough would cover 95% of them. */
const SHOWN_PER_COVERED = 3;

export const Metric = z.enum(["click_through", "coverage", "diversity"]);
export type Metric = z.infer<typeof Metric>;

export const QualityFigure = z.object({
  metric: Metric,
  /** From 0 to 1; null where nothing could be measured. */
  value: z.number().nullable(),
  floor: z.number().nullable(),
  users: z.number(),
  /** `unclear`: under the floor, but by less than chance could explain. */
  status: z.enum(["no_floor", "too_little_data", "ok", "unclear", "below"]),
});
export type QualityFigure = z.infer<typeof QualityFigure>;

export const floorOf = (policy: QualityPolicy, metric: Metric): number => policy[`min_${metric}`];

interface Estimate {
  value: number | null;
  users: number;
  /** The most that the true figure could be; null where there is too little to tell. */
  upper: number | null;
}

function meanOf({ users, mean, variance, trials }: PerUser, floor: number): Estimate {
  if (users === 0) return { value: null, users, upper: null };
  // Users who all did nothing have no variance, which is no proof while a click is rare.
  const error = Math.sqrt(Math.max(variance / users, (floor * (1 - floor)) / trials));
  return { value: mean, users, upper: mean + MARGIN * error };
}

/** A count and not an estimate, but a quiet tenant cannot show much of its catalogue however it ranks. */
function coverageOf(
  { users, trials, covered, catalogue }: QualitySample["coverage"],
  floor: number,
): Estimate {
  const value = users > 0 && catalogue > 0 ? covered / catalogue : null;
  const enough = (value ?? 0) >= floor || trials >= SHOWN_PER_COVERED * floor * catalogue;
  return { value, users, upper: enough ? value : null };
}

function statusOf(
  { value, users, upper }: Estimate,
  floor: number,
  leastUsers: number,
): QualityFigure["status"] {
  if (floor === 0) return "no_floor";
  if (value === null || upper === null || users < leastUsers) return "too_little_data";
  if (value >= floor) return "ok";
  return upper < floor ? "below" : "unclear";
}

export const judgeQuality = (sample: QualitySample, policy: QualityPolicy): QualityFigure[] =>
  Metric.options.map((metric) => {
    const floor = floorOf(policy, metric);
    const estimate =
      metric === "coverage" ? coverageOf(sample.coverage, floor) : meanOf(sample[metric], floor);
    const { value, users } = estimate;
    return {
      metric,
      value,
      floor: floor || null,
      users,
      status: statusOf(estimate, floor, policy.min_users),
    };
  });
