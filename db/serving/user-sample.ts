import { z } from "zod";
import { epochMs, Numeric, type Postgres } from "../platform/postgres.ts";
import { EVENT_TYPES } from "../records/event.ts";

/** Users are drawn from this many of the period's latest events. */
const SCANNED_EVENTS = 20_000;
const EVENTS_PER_USER = 200;
const COUNTED = "tenant_id = $1 and type <> 'impression' and not trial";

const Event = z
  .tuple([z.string(), z.enum(EVENT_TYPES), Numeric, z.number().nullable()])
  .transform(([video_id, type, at, watch_seconds]) => ({ video_id, type, at, watch_seconds }));

/** Epoch milliseconds: later than `after`, up to and including `until`. */
export interface Period {
  after: number;
  until: number;
}

/** Up to `most` users who were active in a period, each as their latest events by its end, oldest first. */
export async function sampleUsers(
  postgres: Postgres,
  tenantId: string,
  { after, until }: Period,
  most: number,
): Promise<z.infer<typeof Event>[][]> {
  const rows = await postgres.rows(z.object({ events: z.array(Event) }), {
    text: `select (
             select json_agg(json_build_array(video_id, type, ${epochMs("occurred_at")}, watch_seconds) order by occurred_at)
             from (
               select video_id, type, occurred_at, watch_seconds from events
               where ${COUNTED} and user_hash = users.user_hash and occurred_at <= $3
               -- The sum keeps the planner on the user's own rows, and off the tenant's index by time.
               order by occurred_at + interval '0' desc limit ${EVENTS_PER_USER}
             ) own
           ) as events
           from (
             select distinct user_hash from (
               select user_hash from events where ${COUNTED} and occurred_at > $2 and occurred_at <= $3
               order by occurred_at desc limit ${SCANNED_EVENTS}
             ) latest order by user_hash limit $4
           ) users`,
    params: [tenantId, new Date(after).toISOString(), new Date(until).toISOString(), most],
  });
  return rows.map((row) => row.events);
}
