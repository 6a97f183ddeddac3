import { z } from "zod";
import { Name } from "../../lib/fields.ts";

/** Computed from viewing events. */
const BUILT_IN_METRICS = ["click_through", "completion", "watch_time", "session_length"] as const;
export const isBuiltIn = (name: string): boolean => BUILT_IN_METRICS.some((builtIn) => builtIn === name);

const Direction = z.enum(["higher", "lower"]);
/** Of one user's observations. A user with none counts as 0 in a `sum`, and is left out of a `mean`. */
const Aggregate = z.enum(["sum", "mean"]);

export const Metric = z.object({ name: Name, direction: Direction, aggregate: Aggregate });
export type Metric = z.infer<typeof Metric>;

/** What the usual names mean, so that nobody crowns the most expensive arm by leaving a field out. */
const CONVENTIONS = new Map<string, Partial<Metric>>([
  ["cost", { direction: "lower" }],
  ["error", { direction: "lower" }],
  ["latency", { direction: "lower", aggregate: "mean" }],
  ["rating", { aggregate: "mean" }],
]);

export const MetricFields = z.strictObject({
  name: Name,
  direction: Direction.optional(),
  aggregate: Aggregate.optional(),
});

export function toMetric({ name, direction, aggregate }: z.infer<typeof MetricFields>): Metric {
  const usual = CONVENTIONS.get(name);
  return {
    name,
    direction: direction ?? usual?.direction ?? "higher",
    aggregate: isBuiltIn(name) ? "sum" : (aggregate ?? usual?.aggregate ?? "sum"),
  };
}

/** A metric as an operator names it: alone, or with its good direction and aggregate. */
export const MetricSetting = z
  .union([Name, MetricFields])
  .transform((given) => toMetric(typeof given === "string" ? { name: given } : given));

/** Whether the metric is one total over another, which the delta method must handle. */
export const isRatio = ({ name }: Metric): boolean => isBuiltIn(name) && name !== "watch_time";

/** Multiplies a difference so that above zero is good. */
export const goodSign = ({ direction }: Metric): number => (direction === "higher" ? 1 : -1);
