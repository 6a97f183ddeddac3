import { z } from "zod";
import { epochMs, Numeric, type Postgres } from "../platform/postgres.ts";

/** The most events that one query reads, which bounds its cost for a tenant of any size. */
const MOST_EVENTS = 100_000;

/** The live events of tenant $1 between $2 and $3. Imported ones belong to no cohort, and often lack impressions. */
const LATEST = `
  select user_hash, personalized, video_id, type, occurred_at, watch_seconds, request_id, session_hash from events
  where tenant_id = $1 and occurred_at >= to_timestamp($2::float8 / 1000) and occurred_at < to_timestamp($3::float8 / 1000)
    and personalized is not null and not trial
  order by occurred_at desc`;

/**
 * The first of `events`, and what each user made of each video in them: 0 for passing it by, skipping or disliking it,
 * 0.5 for opening it, and 1 for finishing, liking or sharing it.
 */
const encountersIn = (events: string): string => `
  recent as materialized (
    ${events} limit ${MOST_EVENTS}
  ), encounters as (
    select user_hash, personalized, video_id, count(*) as events,
      case when bool_or(type = 'dislike') then 0
        when bool_or(type in ('complete', 'like', 'share')) then 1
        when bool_or(type = 'skip') then 0
        when bool_or(type in ('click', 'view')) then 0.5
        else 0 end::float8 as engagement
    from recent group by user_hash, personalized, video_id
  )`;

/** How many users have each mean score, from 0 to 1. A score may be listed more than once. */
export type Scores = { score: number; users: number }[];

/** A user with more events than this in one query is busy. */
const BUSY_EVENTS = 200;
const MOST_QUERIES = 3;
/** How many events a query may pass in search of those of other users than the busy ones. */
const MOST_PASSED = 1_000_000;

const SCORES = `
  with ${encountersIn(`select * from (${LATEST} limit ${MOST_PASSED}) latest where user_hash <> all($4::text[])`)}
  select personalized, round(score::numeric, 4) as score, count(*) as users, sum(events) as events,
    case when events > ${BUSY_EVENTS} then user_hash end as busy_user
  from (
    select user_hash, personalized, avg(engagement) as score, sum(events) as events
    from encounters group by user_hash, personalized) each_user
  group by 1, 2, 5`;

const ScoreRow = z.object({
  personalized: z.boolean(),
  score: Numeric,
  users: Numeric,
  events: Numeric,
  busy_user: z.string().nullable(),
});
type ScoreRow = z.infer<typeof ScoreRow>;

const eventsIn = (rows: ScoreRow[]): number => rows.reduce((sum, { events }) => sum + events, 0);

/**
 * Each user is one observation, however many events they have. Where busy users fill most of what one query reads,
 * they keep their scores and the next query passes over them, so that they cannot crowd everybody else out.
 */
export async function measureEngagement(
  postgres: Postgres,
  tenantId: string,
  from: number,
  to: number,
): Promise<Record<"personalized" | "editorial", Scores>> {
  const found: ScoreRow[] = [];
  for (let query = 1; ; query++) {
    const passed = found.flatMap(({ busy_user }) => busy_user ?? []);
    const rows = await postgres.rows(ScoreRow, { text: SCORES, params: [tenantId, from, to, passed] });
    const busy = rows.filter(({ busy_user }) => busy_user !== null);
    if (query < MOST_QUERIES && eventsIn(rows) === MOST_EVENTS && eventsIn(busy) > MOST_EVENTS / 2) {
      found.push(...busy);
      continue;
    }
    const of = (cohort: boolean): Scores => [...found, ...rows].filter((row) => row.personalized === cohort);
    return { personalized: of(true), editorial: of(false) };
  }
}

const Figure = z.number().nullable();

/** A figure is null where nothing could be measured. */
export const CohortMetrics = z.object({
  users: z.number(),
  events: z.number(),
  engagement: Figure,
  click_through_rate: Figure,
  completion_rate: Figure,
  session_seconds: Figure,
  coverage: Figure,
  diversity: Figure,
  new_users: z.number(),
  new_user_engagement: Figure,
  seconds_to_first_personalized_feed: Figure,
});
export type CohortMetrics = z.infer<typeof CohortMetrics>;

const METRICS = `
  with ${encountersIn(LATEST)}, users as (
    select user_hash, personalized, avg(engagement) as engagement,
      not exists (
        select from events where tenant_id = $1 and user_hash = encounters.user_hash
          and occurred_at < (select min(occurred_at) from recent) offset 0) as is_new
    from encounters group by user_hash, personalized
  ), funnel as (
    select personalized, count(*)::int as events,
      count(*) filter (where type = 'click')::float8 / nullif(count(*) filter (where type = 'impression'), 0) as click_through_rate,
      count(*) filter (where type = 'complete')::float8 / nullif(count(*) filter (where type = 'view'), 0) as completion_rate
    from recent group by personalized
  ), sessions as (
    select personalized, sum(seconds) / count(distinct (user_hash, session)) as session_seconds from (
      select user_hash, personalized, max(watch_seconds) as seconds,
        coalesce(session_hash, (occurred_at at time zone 'UTC')::date::text) as session
      from recent where watch_seconds > 0 group by user_hash, personalized, session, video_id) watches
    group by personalized
  ), steps as (
    select *, first_value(occurred_at) over visit as first_at, first_value(request_id) over visit as first_request
    from recent where user_hash in (select user_hash from users where is_new)
    window visit as (partition by user_hash order by occurred_at)
  ), waits as (
    select percentile_cont(0.5) within group (order by seconds) as seconds from (
      select date_part('epoch', min(occurred_at - first_at)) as seconds from steps
      where personalized and request_id is distinct from first_request and request_id is not null
      group by user_hash) each_user
  ), met as (
    select user_hash, personalized, video_id, category from encounters
    join (select video_id, category from videos where tenant_id = $1 and taken_down_at is null) live using (video_id)
  ), variety as (
    select personalized, avg(1 - alike / (videos * (videos - 1)))::float8 as diversity from (
      select personalized, sum(n) as videos, sum(n * (n - 1)) as alike from (
        select user_hash, personalized, count(*) as n from met where category is not null
        group by user_hash, personalized, category) each_category
      group by user_hash, personalized having sum(n) > 1) each_user
    group by personalized
  ), reach as (
    select personalized, count(distinct video_id)::float8
      / (select count(*) from videos where tenant_id = $1 and taken_down_at is null) as coverage
    from met group by personalized
  )
  select *,
    case when personalized then (select seconds from waits) end as seconds_to_first_personalized_feed,
    (select ${epochMs("min(occurred_at)")} from recent) as oldest_at
  from (
    select personalized, count(*)::int as users, avg(engagement) as engagement,
      count(*) filter (where is_new)::int as new_users, avg(engagement) filter (where is_new) as new_user_engagement
    from users group by personalized) totals
  join funnel using (personalized) left join sessions using (personalized)
  left join variety using (personalized) left join reach using (personalized)`;

export interface BusinessMetrics {
  /** Later than was asked for, where the period has more than `MOST_EVENTS` events. */
  from: number;
  personalized: CohortMetrics | null;
  editorial: CohortMetrics | null;
}

export async function measureBusiness(
  postgres: Postgres,
  tenantId: string,
  from: number,
  to: number,
): Promise<BusinessMetrics> {
  const Row = CohortMetrics.extend({ personalized: z.boolean(), oldest_at: Numeric });
  const rows = await postgres.rows(Row, { text: METRICS, params: [tenantId, from, to] });
  const of = (personalized: boolean): CohortMetrics | null =>
    CohortMetrics.nullable().parse(rows.find((row) => row.personalized === personalized) ?? null);
  const cut = rows.reduce((events, row) => events + row.events, 0) === MOST_EVENTS;
  return { from: cut ? (rows[0]?.oldest_at ?? from) : from, personalized: of(true), editorial: of(false) };
}
