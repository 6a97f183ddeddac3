import { z } from "zod";
import { Numeric, type Postgres } from "../platform/postgres.ts";
import { DEFAULT_CAP_PERCENTILE, summarize } from "./capping.ts";

/** Whose outcomes to read, and from when. Times are ISO 8601. */
export interface Scope {
  tenantIds: readonly string[];
  cohortId: string;
  /** No user was exposed much before this. */
  from: string;
  until: string | null;
  /** The stretch before the users were treated differently, for CUPED. */
  history: { from: string; until: string } | null;
  /** Where each user's values are capped; 100 leaves them whole. */
  capPercentile?: number;
}

export interface Measure {
  name: string;
  /** Of a user's observations; `any` is 1 if one is above zero. Built-in metrics have their own rules. */
  aggregate: "sum" | "mean" | "any";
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

/**
 * Joins the users of one arm to a table. `after` and `before` tell outcomes from history. A user's hash is keyed
 * by tenant, so it is the whole join key, which makes hashing and sorting much faster.
 */
const joined = (table: string, columns: string, wanted: string): string => `
  select x.user_hash, x.phase, x.arm, ${columns},
    e.occurred_at >= x.exposed_at as after, e.occurred_at < $6 as before
  from exposures x left join ${table} e
    on e.user_hash = x.user_hash and e.tenant_id = any($1) and ${wanted}
    and e.occurred_at >= least($5::timestamptz, $3::timestamptz - interval '1 minute') and e.occurred_at < $4
  where x.tenant_id = any($1) and x.cohort_id = $2 and not x.switched`;

const USER = "user_hash, phase, arm";
const total = (value: string, when: string): string => `coalesce(sum(${value}) filter (where ${when}), 0)`;
const counted = (type: string) => (when: string) => `count(*) filter (where ${when} and type = '${type}')`;

/** A metric as aggregates over one user's rows. */
interface Definition {
  y: string;
  /** A ratio's denominator, or any other metric before exposure. */
  x: string;
  /** Only a ratio has these: its two parts before exposure. */
  earlier?: [y: string, x: string];
}

const ratioOf = (y: (when: string) => string, x: (when: string) => string): Definition => ({
  y: y("after"),
  x: x("after"),
  earlier: [y("before"), x("before")],
});

interface Source {
  rows: string;
  metrics: ReadonlyMap<string, Definition>;
  signed?: boolean;
  params?: unknown[];
}

const COUNTS: Source = {
  rows: joined("events", "e.type", "not e.trial and e.type in ('impression', 'click', 'view', 'complete')"),
  metrics: new Map([
    ["click_through", ratioOf(counted("click"), counted("impression"))],
    ["completion", ratioOf(counted("complete"), counted("view"))],
  ]),
};

const SESSION = `${USER}, session_hash, day, after, before`;

/** Several events may tell of one viewing, so each video counts once a session, by its longest watch. */
const WATCHING: Source = {
  rows: `select ${USER}, after, before, sum(watch_seconds) as seconds from (
      select distinct on (${SESSION}, video_id) * from (${joined(
        "events",
        `e.video_id, e.watch_seconds, e.session_hash,
         case when e.session_hash is null then date_bin('1 day', e.occurred_at, 'epoch') end as day`,
        "not e.trial and e.watch_seconds is not null",
      )}) watched
      order by ${SESSION}, video_id, watch_seconds desc) videos
    group by ${SESSION}`,
  metrics: new Map([
    ["watch_time", { y: total("seconds", "after"), x: total("seconds", "before") }],
    [
      "session_length",
      ratioOf(
        (when) => total("seconds", when),
        (when) => `count(*) filter (where ${when})`,
      ),
    ],
  ]),
};

function observed(measures: readonly Measure[]): Source {
  const metrics = measures.map(({ name, aggregate }, index): [string, Definition] => {
    const own = `metric = ($7::text[])[${index + 1}]`;
    const y = {
      sum: total("value", `${own} and after`),
      mean: `avg(value) filter (where ${own} and after)`,
      any: `(count(*) filter (where ${own} and after and value > 0) > 0)::int`,
    }[aggregate];
    return [
      name,
      {
        y,
        x: `coalesce(${aggregate === "mean" ? "avg" : "sum"}(value) filter (where ${own} and before), 0)`,
      },
    ];
  });
  return {
    rows: joined("observations", "e.metric, e.value", "e.metric = any($7::text[])"),
    metrics: new Map(metrics),
    signed: true,
    params: [measures.map(({ name }) => name)],
  };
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
  const users = `select phase, arm, ${values.join(", ")} from (${source.rows}) joined group by ${USER}`;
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
