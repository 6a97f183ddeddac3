/** SQL for each exposed user's value of a metric. Its parameters are those of `scopeParams` in outcomes.ts. */

export interface Measure {
  name: string;
  /** Of a user's observations; `any` is 1 if one is above zero. Built-in metrics have their own rules. */
  aggregate: "sum" | "mean" | "any";
}

/**
 * Joins the users of one arm to a table. `after` and `before` tell outcomes from history. A user's hash is keyed
 * by tenant, so it is the whole join key, which makes hashing and sorting much faster.
 */
export const joined = (table: string, columns: string, wanted: string): string => `
  select x.user_hash, x.phase, x.arm, ${columns},
    e.occurred_at >= x.exposed_at as after, e.occurred_at < $6 as before
  from exposures x left join ${table} e
    on e.user_hash = x.user_hash and e.tenant_id = any($1) and ${wanted}
    and e.occurred_at >= least($5::timestamptz, $3::timestamptz - interval '1 minute') and e.occurred_at < $4
  where x.tenant_id = any($1) and x.cohort_id = $2 and not x.switched`;

export const USER = "user_hash, phase, arm";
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

export interface Source {
  rows: string;
  metrics: ReadonlyMap<string, Definition>;
  signed?: boolean;
  params?: unknown[];
}

export const COUNTS: Source = {
  rows: joined("events", "e.type", "not e.trial and e.type in ('impression', 'click', 'view', 'complete')"),
  metrics: new Map([
    ["click_through", ratioOf(counted("click"), counted("impression"))],
    ["completion", ratioOf(counted("complete"), counted("view"))],
  ]),
};

const SESSION = `${USER}, session_hash, day, after, before`;

/** Several events may tell of one viewing, so each video counts once a session, by its longest watch. */
export const WATCHING: Source = {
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

export function observed(measures: readonly Measure[]): Source {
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

const MOST_RECENT_USERS = 5_000;

/**
 * Stands in for the table of exposures, with one arm of users who have been active since the scope began. Hashes
 * are random, so the first of them are a fair sample.
 */
export const RECENT_USERS = `with exposures as (
  select tenant_id, $2::text as cohort_id, user_hash, 0 as phase, $2::text as arm, $3::timestamptz as exposed_at,
    false as switched
  from (select tenant_id, user_hash from events where tenant_id = any($1) and occurred_at >= $3 and not trial
        union select tenant_id, user_hash from observations where tenant_id = any($1) and occurred_at >= $3
        order by user_hash limit ${MOST_RECENT_USERS}) active)`;

/** Stands in for the table of exposures, with every user in the arm of their first. */
export const FIRST_ARMS = `with exposures as (
  select tenant_id, cohort_id, user_hash, phase, arm, exposed_at, false as switched from exposures)`;
