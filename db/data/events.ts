import { z } from "zod";
import { Numeric, type Postgres } from "../platform/postgres.ts";
import type { StoredEvent } from "../records/event.ts";
import { addActivity } from "./activity.ts";
import { markStale } from "./profiles.ts";

/** An event, with what it adds to its video's counters. */
export type CountedEvent = StoredEvent & { shown: number; engaged: number };

/** The join is on `event_key` alone, which is a hash of the user too: a trigger may have changed `user_hash`. */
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
    ${markStale("select user_hash from stored where type <> 'impression'")}
  ), counted as (
    ${addActivity(`(
      select stored.video_id, occurred_at, shown, engaged
      from stored join sent using (event_key) where not stored.trial) fresh`)}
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
