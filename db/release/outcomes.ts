import { z } from "zod";
import { Numeric, type Postgres } from "../platform/postgres.ts";

/** Whose outcomes to read, and from when. Times are ISO 8601. */
export interface Scope {
  tenantIds: readonly string[];
  cohortId: string;
  /** No user was exposed much before this. */
  from: string;
  until: string | null;
  /** The stretch whose values go into `x`, for metrics that are no ratio. */
  history: { from: string; until: string } | null;
}

export interface Measure {
  name: string;
  /** Of a user's observations; `any` is 1 if one is above zero. Built-in metrics have their own rules. */
  aggregate: "sum" | "mean" | "any";
}

/** Users, the means of `y` and `x`, and the sums of squares and products about those means. */
const Sums = z.tuple([z.number(), z.number(), z.number(), z.number(), z.number(), z.number()]);
export type Sums = z.infer<typeof Sums>;

/** What the users who entered one arm in one phase did afterwards, on some of the metrics. */
export interface OutcomeRow {
  phase: number;
  arm: string;
  users: number;
  metrics: [name: string, Sums | null][];
}

/**
 * Joins exposed users to one table. `after` and `before` tell outcomes from history. A user's hash is keyed
 * by tenant, so it is the whole join key, which makes hashing and sorting much faster.
 */
const joined = (table: string, columns: string, wanted: string): string => `
  select x.user_hash, x.phase, x.arm, ${columns},
    e.occurred_at >= x.exposed_at as after, e.occurred_at < $6 as before
  from exposures x left join ${table} e
    on e.user_hash = x.user_hash and e.tenant_id = any($1) and ${wanted}
    and e.occurred_at >= least($5::timestamptz, $3::timestamptz - interval '1 minute') and e.occurred_at < $4
  where x.tenant_id = any($1) and x.cohort_id = $2`;

const USER = "user_hash, phase, arm";
const total = (value: string, when: string): string => `coalesce(sum(${value}) filter (where ${when}), 0)`;
const counted = (type: string): string => `count(*) filter (where after and type = '${type}')`;

/** Rows, and each metric's `y` and `x` as aggregates over one user's rows. */
interface Source {
  rows: string;
  metrics: ReadonlyMap<string, [y: string, x: string]>;
  params?: unknown[];
}

const COUNTS: Source = {
  rows: joined("events", "e.type", "not e.trial and e.type in ('impression', 'click', 'view', 'complete')"),
  metrics: new Map([
    ["click_through", [counted("click"), counted("impression")]],
    ["completion", [counted("complete"), counted("view")]],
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
    ["watch_time", [total("seconds", "after"), total("seconds", "before")]],
    ["session_length", [total("seconds", "after"), "count(*) filter (where after)"]],
  ]),
};

function observed(measures: readonly Measure[]): Source {
  const metrics = measures.map(({ name, aggregate }, index): [string, [string, string]] => {
    const own = `metric = ($7::text[])[${index + 1}]`;
    const y = {
      sum: total("value", `${own} and after`),
      mean: `avg(value) filter (where ${own} and after)`,
      any: `(count(*) filter (where ${own} and after and value > 0) > 0)::int`,
    }[aggregate];
    return [
      name,
      [y, `coalesce(${aggregate === "mean" ? "avg" : "sum"}(value) filter (where ${own} and before), 0)`],
    ];
  });
  return {
    rows: joined("observations", "e.metric, e.value", "e.metric = any($7::text[])"),
    metrics: new Map(metrics),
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
  sums: z.array(z.array(z.number().nullable())),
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
  const values = wanted.map(
    ([, [y, x]], index) => `(${y})::float8 as y${index}, (${x})::float8 as x${index}`,
  );
  const sums = wanted.map((_, index) => {
    const parts = ["count", "avgy", "avgx", "syy", "sxx", "sxy"].map(
      (part) => `regr_${part}(y${index}, x${index})`,
    );
    return `json_build_array(${parts.join(", ")})`;
  });
  const [, rows] = await postgres.transaction([
    { text: SETTINGS },
    {
      text: `select phase, arm, count(*) as users, json_build_array(${sums.join(", ")}) as sums
             from (select phase, arm, ${values.join(", ")} from (${source.rows}) joined group by ${USER}) users
             group by phase, arm`,
      params: [...scopeParams(scope), ...(source.params ?? [])],
    },
  ]);
  return z
    .array(Row)
    .parse(rows)
    .map(({ sums, ...cell }) => ({
      ...cell,
      metrics: wanted.map(([name], index) => [name, sums[index]?.[0] ? Sums.parse(sums[index]) : null]),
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
    aggregate(postgres, { ...scope, history: null }, COUNTS, measures),
    aggregate(postgres, scope, WATCHING, measures),
    aggregate(postgres, scope, observed(own), measures),
  ]);
  return parts.flat();
}

const ValueCount = z.object({ arm: z.string(), value: z.number(), count: Numeric });

/** How often each value of an observed metric followed exposure, with values rounded to 1%. */
export function readDistribution(
  postgres: Postgres,
  scope: Scope,
  metric: string,
): Promise<z.infer<typeof ValueCount>[]> {
  return postgres.rows(ValueCount, {
    text: `select arm, exp(round(100 * ln(greatest(value, 1))) / 100) as value, count(*) as count
           from (${joined("observations", "e.value", "e.metric = $7")}) joined where after group by 1, 2`,
    params: [...scopeParams(scope), metric],
  });
}
