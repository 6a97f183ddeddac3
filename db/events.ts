import { z } from "zod";
import { addActivity } from "./activity.ts";
import { epochMs, Numeric, type Postgres } from "./postgres.ts";
import { StoredEvent } from "./records/event.ts";

/** An event, with what it adds to its video's counters. */
export type CountedEvent = StoredEvent & { shown: number; engaged: number };

/** Revisions follow the clock, so they keep rising even if a row is lost or the database restored. */
const NEXT_REVISION = "(date_part('epoch', clock_timestamp()) * 1e6)::bigint";

const INSERT = `
  with sent as (
    select distinct on (user_hash, event_key) *
    from jsonb_to_recordset($2) as sent (
      user_hash text collate "C", event_key text collate "C", video_id text collate "C", type text,
      at double precision, received_at double precision, watch_seconds double precision, request_id text,
      session_hash text, personalized boolean, trial boolean, shown double precision, engaged double precision)
    order by user_hash, event_key, at, watch_seconds desc nulls last
  ), stored as (
    insert into events (tenant_id, user_hash, event_key, video_id, type, occurred_at, received_at,
      watch_seconds, request_id, session_hash, personalized, trial)
    select $1, user_hash, event_key, video_id, type, to_timestamp(at / 1000), to_timestamp(received_at / 1000),
      watch_seconds, request_id, session_hash, personalized, trial
    from sent
    on conflict do nothing
    returning user_hash, event_key, video_id, type, occurred_at, trial
  ), changed as (
    insert into viewers (tenant_id, user_hash, revision)
    select $1, user_hash, ${NEXT_REVISION} from stored where type <> 'impression'
    group by user_hash order by user_hash
    on conflict (tenant_id, user_hash) do update set revision = greatest(viewers.revision + 1, excluded.revision)
  ), counted as (
    ${addActivity(`(
      select stored.video_id, occurred_at, shown, engaged
      from stored join sent using (user_hash, event_key) where not stored.trial) fresh`)}
  )
  select count(*) as stored from stored`;

/**
 * Stores the events that are new, counts them for their videos and marks their users' profiles stale, all
 * or nothing. Returns how many were new.
 */
export async function insertEvents(
  postgres: Postgres,
  tenantId: string,
  events: CountedEvent[],
): Promise<number> {
  const statement = { text: INSERT, params: [tenantId, JSON.stringify(events)] };
  return (await postgres.row(z.object({ stored: Numeric }), statement)).stored;
}

const LoggedEvent = StoredEvent.pick({
  user_hash: true,
  event_key: true,
  video_id: true,
  type: true,
  at: true,
  watch_seconds: true,
});
export type LoggedEvent = z.infer<typeof LoggedEvent>;

const PAGE = 5_000;

/** A tenant's latest `most` events, or a few more, in pages: what a model learns from. */
export async function* latestEvents(
  postgres: Postgres,
  tenantId: string,
  most: number,
): AsyncGenerator<LoggedEvent[]> {
  const [oldest] = await postgres.rows(z.object({ at: Numeric }), {
    text: `select ${epochMs("occurred_at")} as at from events
           where tenant_id = $1 and type <> 'impression' and not trial
           order by occurred_at desc offset $2 limit 1`,
    params: [tenantId, most],
  });
  let last: LoggedEvent | undefined;
  do {
    const page = await postgres.rows(LoggedEvent, {
      text: `select user_hash, event_key, video_id, type, ${epochMs("occurred_at")} as at, watch_seconds
             from events
             where (tenant_id, user_hash, event_key) > ($1, $2, $3) and tenant_id = $1
               and type <> 'impression' and not trial and occurred_at >= to_timestamp($4::float8 / 1000)
             order by tenant_id, user_hash, event_key limit ${PAGE}`,
      params: [tenantId, last?.user_hash ?? "", last?.event_key ?? "", oldest?.at ?? 0],
    });
    yield page;
    last = page[PAGE - 1];
  } while (last);
}
