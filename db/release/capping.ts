/**
 * SQL that limits each user's part in a metric. It reads a relation `users` that has, for the metric numbered i,
 * the columns `y{i}` and `x{i}` and, for a ratio with history, its numerator `yh{i}` and denominator `xh{i}` then.
 */

/** Well below the 99th, so that 1% of users who are bots cannot set the cap. */
export const DEFAULT_CAP_PERCENTILE = 97;
/** By chance, a small arm can hold several times its share of bots. So its cap is this many users further down. */
export const SPARE_RANKS = 3;

export interface Shape {
  /** Whether `x` is the denominator of `y`. Otherwise it is the metric before exposure. */
  ratio: boolean;
  /** Whether values can be below zero. */
  signed: boolean;
  history: boolean;
}

const SIDES = {
  cap: { beyond: "> 0", order: "desc", widest: "max", narrowest: "min" },
  floor: { beyond: "< 0", order: "asc", widest: "min", narrowest: "max" },
} as const;

const columnsOf = ({ ratio, history }: Shape): string[] =>
  ratio ? ["y", "x", ...(history ? ["yh", "xh"] : [])] : ["y", ...(history ? ["x"] : [])];

/**
 * One row with each column's `_cap` and, if it is signed, its `_floor`; null where no value is on that side of zero.
 *
 * An arm's own cap is its value a few users below the percentile, but never under the lower median of its
 * values above zero, since most users have none of a rare outcome. All arms get the widest of these, so that a small
 * arm that is truly higher is not cut down to a large one. An arm with a single value above zero has no say, since
 * that user would set the cap for everybody.
 */
function limits(shapes: readonly Shape[], percentile: string): string {
  const parts = shapes.flatMap((shape, index) =>
    columnsOf(shape).flatMap((letter) =>
      (shape.signed ? (["cap", "floor"] as const) : (["cap"] as const)).map((side) => {
        const { beyond, order, widest, narrowest } = SIDES[side];
        const [column, name] = [`${letter}${index}`, `${letter}${index}_${side}`];
        const rank = `least(floor(n${index} * (100 - ${percentile}) / 100)::int + 1 + ${SPARE_RANKS}, cardinality(${name}) / 2 + 1)`;
        return {
          sorted: `array_agg(${column} order by ${column} ${order})
                     filter (where ${column} ${beyond} and y${index} is not null and ${percentile} < 100) as ${name}`,
          chosen: `coalesce(${widest}(${name}[${rank}]) filter (where cardinality(${name}) > 1),
                    ${narrowest}(${name}[1])) as ${name}`,
        };
      }),
    ),
  );
  const counts = shapes.map((_, index) => `count(y${index}) as n${index}`);
  return `select ${parts.map(({ chosen }) => chosen).join(", ")}
          from (select ${[...counts, ...parts.map(({ sorted }) => sorted)].join(", ")} from users group by arm) arms`;
}

/** A subquery is run once, where a join with the one row would be a nested loop, which the caller turns off. */
const limit = (column: string, side: keyof typeof SIDES): string => `(select ${column}_${side} from limits)`;

const clamped = (column: string, { signed }: Shape): string =>
  `case when ${column} > ${limit(column, "cap")} then ${limit(column, "cap")}
     ${signed ? `when ${column} < ${limit(column, "floor")} then ${limit(column, "floor")}` : ""} else ${column} end`;

/** One factor for both parts of a ratio, which keeps the user's own ratio. `least` passes over a null. */
const factor = (y: string, x: string): string =>
  `least(1, ${limit(y, "cap")} / nullif(${y}, 0), ${limit(x, "cap")} / nullif(${x}, 0))`;

/** Users, the means of both values, and the sums of squares and products about those means. */
const sums = (y: string, x: string): string =>
  `json_build_array(${["count", "avgy", "avgx", "syy", "sxx", "sxy"].map((part) => `regr_${part}(${y}, ${x})`).join(", ")})`;

/** A metric's capped values for each user, and the JSON that sums them up for an arm. */
function partsOf(shape: Shape, index: number): { values: string[]; summary: string } {
  const [y, x, yh, xh] = [`y${index}`, `x${index}`, `yh${index}`, `xh${index}`];
  const [cappedY, cappedX, covariate] = [`capped_${y}`, `capped_${x}`, `covariate${index}`];
  const values = shape.ratio
    ? [`${y} * ${factor(y, x)} as ${cappedY}`, `${x} * ${factor(y, x)} as ${cappedX}`]
    : [`${clamped(y, shape)} as ${cappedY}`, `${shape.history ? clamped(x, shape) : x} as ${cappedX}`];
  const hasCovariate = shape.ratio && shape.history;
  if (hasCovariate) {
    // How far the user's earlier numerator was from what everybody's ratio predicted for their denominator.
    const usual = `select sum(${yh} * ${factor(yh, xh)}) / nullif(sum(${xh} * ${factor(yh, xh)}), 0) from users`;
    values.push(`(${yh} - coalesce((${usual}), 0) * ${xh}) * ${factor(yh, xh)} as ${covariate}`);
  }
  const summary = `json_build_object(
    'capped', ${sums(cappedY, cappedX)}, 'uncapped', ${sums(y, x)},
    'capped_users', count(*) filter (where ${cappedY} <> ${y} ${shape.ratio ? `or ${cappedX} <> ${x}` : ""}),
    'cap', ${limit(y, "cap")}, 'floor', ${shape.signed ? limit(y, "floor") : "null"},
    'history', ${hasCovariate ? `json_build_array(${sums(cappedY, covariate)}, ${sums(cappedX, covariate)})` : "null"})`;
  return { values: [y, x, ...values], summary };
}

/** For each phase and arm of the query `users`: their number, and a summary of each metric. */
export function summarize(users: string, shapes: readonly Shape[], percentile: string): string {
  const parts = shapes.map(partsOf);
  // `offset 0` has each capped value computed once, and not again in every aggregate that names it.
  return `with users as materialized (${users}), limits as materialized (${limits(shapes, percentile)})
          select phase, arm, count(*) as users,
            json_build_array(${parts.map(({ summary }) => summary).join(", ")}) as summaries
          from (select phase, arm, ${parts.flatMap(({ values }) => values).join(", ")} from users offset 0) capped
          group by phase, arm`;
}
