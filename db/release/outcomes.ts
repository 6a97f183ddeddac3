import { z } from "zod";
import { Numeric, type Postgres } from "../platform/postgres.ts";
import { DEFAULT_CAP_PERCENTILE, summarize } from "./capping.ts";
import {
  COUNTS,
  FIRST_ARMS,
  joined,
  type Measure,
  observed,
  RECENT_USERS,
  type Source,
  USER,
  WATCHING,
} from "./user-values.ts";

const STAND_INS = { recent: RECENT_USERS, first_arm: FIRST_ARMS };

/** Whose outcomes to read, and from when. Times are ISO 8601. */
export interface Scope {
  tenantIds: readonly string[];
  cohortId: string;
  /**
   * Who is read, in place of the users who had one arm alone. `recent` is a sample of the active users, as one arm
   * with the cohort's name; `first_arm` keeps those who changed arm.
   */
  users?: keyof typeof STAND_INS;
  /** No user was exposed much before this. */
  from: string;
  until: string | null;
  /** The stretch before the users were treated differently, for CUPED. */
  history: { from: string; until: string } | null;
  /** Where each user's values are capped; 100 leaves them whole. */
  capPercentile?: number;
}

/** Postgres has no mean of no users. */
const Part = z
  .number()
  .nullable()
  .transform((value) => value ?? 0);

/** Users, the means of `y` and `x`, and the sums of squares and products about those means. */
const Sums = z.tuple([z.number(), Part, Part, Part, Part, Part]);
export type Sums = z.infer<typeof Sums>;

const Summary = z.object({
  capped: Sums,
  uncapped: Sums,
  capped_users: z.number(),
  /** The limits of `y`, which are the same in every arm. */
  cap: z.number().nullable(),
  floor: z.number().nullable(),
  /** A ratio's capped numerator and denominator, each with the user's history as its `x`. */
  history: z.tuple([Sums, Sums]).nullable(),
});
export type Summary = z.infer<typeof Summary>;

/** What the users who entered one arm in one phase did afterwards, on some of the metrics. */
export interface OutcomeRow {
  phase: number;
  arm: string;
  users: number;
  metrics: [name: string, Summary][];
}

const scopeParams = ({ tenantIds, cohortId, from, until, history }: Scope): unknown[] => [
  tenantIds,
  cohortId,
  from,
  until ?? "infinity",
  history?.from ?? null,
  history?.until ?? null,
];

const Row = z.object({
  phase: Numeric,
  arm: z.string(),
  users: Numeric,
  summaries: z.array(Summary),
});

/**
 * With the usual 4 MB a large join spills to disk; compiling the query takes longer than it saves; the planner
 * cannot know how large a cohort is; and a query must not run on when its caller has given up.
 */
const SETTINGS = `select set_config('work_mem', '128MB', true), set_config('jit', 'off', true),
  set_config('enable_nestloop', 'off', true), set_config('statement_timeout', '25s', true)`;

async function aggregate(
  postgres: Postgres,
  scope: Scope,
  source: Source,
  measures: readonly Measure[],
): Promise<OutcomeRow[]> {
  const wanted = [...source.metrics].filter(([name]) => measures.some((measure) => measure.name === name));
  if (wanted.length === 0) return [];
  const history = scope.history !== null;
  const values = wanted.flatMap(([, { y, x, earlier }], index) =>
    Object.entries({ y, x, ...(history && earlier && { yh: earlier[0], xh: earlier[1] }) }).map(
      ([letter, value]) => `(${value})::float8 as ${letter}${index}`,
    ),
  );
  const shapes = wanted.map(([, { earlier }]) => ({ ratio: !!earlier, signed: !!source.signed, history }));
  const params = [
    ...scopeParams(scope),
    ...(source.params ?? []),
    scope.capPercentile ?? DEFAULT_CAP_PERCENTILE,
  ];
  const users = `${scope.users ? STAND_INS[scope.users] : ""} select phase, arm, ${values.join(", ")} from (${source.rows}) joined group by ${USER}`;
  const [, rows] = await postgres.transaction([
    { text: SETTINGS },
    { text: summarize(users, shapes, `$${params.length}::float8`), params },
  ]);
  return z
    .array(Row)
    .parse(rows)
    .map(({ summaries, ...cell }) => ({
      ...cell,
      metrics: summaries.map((summary, index) => [wanted[index]?.[0] ?? "", summary]),
    }));
}

/** Aggregates per user and then per arm, so a few rows come back however many users there are. */
export async function readOutcomes(
  postgres: Postgres,
  scope: Scope,
  measures: readonly Measure[],
): Promise<OutcomeRow[]> {
  const own = measures.filter(({ name }) => !COUNTS.metrics.has(name) && !WATCHING.metrics.has(name));
  const parts = await Promise.all([
    aggregate(postgres, scope, COUNTS, measures),
    aggregate(postgres, scope, WATCHING, measures),
    aggregate(postgres, scope, observed(own), measures),
  ]);
  return parts.flat();
}

const ValueCount = z.object({ arm: z.string(), value: z.number(), count: Numeric });

/**
 * How many users had each value of an observed metric after exposure, with values rounded to 1%. Every user counts
 * once, spread evenly over their observations. Rounding the running total keeps counts whole and their sum right.
 */
export function readDistribution(
  postgres: Postgres,
  scope: Scope,
  metric: string,
): Promise<z.infer<typeof ValueCount>[]> {
  return postgres.rows(ValueCount, {
    text: `with shares as (
             select arm, exp(round(100 * ln(greatest(value, 1))) / 100) as value,
               1.0 / count(*) over (partition by user_hash) as share
             from (${joined("observations", "e.value", "e.metric = $7")}) joined where after),
           running as (
             select arm, value, round(sum(sum(share)) over (partition by arm order by value)) as users
             from shares group by arm, value)
           select * from (
             select arm, value, users - lag(users, 1, 0::numeric) over (partition by arm order by value) as count
             from running) counts
           where count > 0`,
    params: [...scopeParams(scope), metric],
  });
}
