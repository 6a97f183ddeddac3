import { z } from "zod";
import { addActivity } from "../data/activity.ts";
import { markStale } from "../data/profiles.ts";
import type { Postgres, Statement } from "../platform/postgres.ts";
import type { EventType } from "../records/event.ts";
import { MARK_SWITCHED } from "../release/exposures.ts";
import { USER_TABLES, type UserTable } from "./user-tables.ts";

export interface User {
  tenantId: string;
  userHash: string;
}

const Fields = z.record(z.string(), z.unknown());
export type Fields = z.infer<typeof Fields>;

/** A page of one user's rows in one table, oldest first. */
export async function selectUserRows(
  postgres: Postgres,
  { name, time, key }: UserTable,
  { tenantId, userHash }: User,
  { limit, offset }: { limit: number; offset: number },
): Promise<Fields[]> {
  const rows = await postgres.rows(z.object({ fields: Fields }), {
    text: `select to_jsonb(held) - 'tenant_id' - 'user_hash' as fields from ${name} held
           where tenant_id = $1 and user_hash = $2 order by ${time}, ${key.join(", ")} limit $3 offset $4`,
    params: [tenantId, userHash, limit, offset],
  });
  return rows.map((row) => row.fields);
}

/** Holds back the tenant's writers, and tells those that come later. A transaction starts with it. */
export const leaveTombstone = (
  { tenantId, userHash }: User,
  successor: string | null,
  now: number,
): Statement[] => [
  { text: "select lock_tenant($1, true)", params: [tenantId] },
  {
    text: "insert into departures values ($1, $2, $3, $4) on conflict do nothing",
    params: [tenantId, userHash, new Date(now).toISOString(), successor],
  },
];

/** What each type of event added to its video's counters. */
export type Weights = { type: EventType; shown: number; engaged: number }[];

/** Deletes a user's rows, takes their events off the videos' counters and marks their profile stale. */
export async function eraseUser(
  postgres: Postgres,
  user: User,
  weights: Weights,
  now: number,
): Promise<void> {
  const params = [user.tenantId, user.userHash];
  await postgres.transaction([
    ...leaveTombstone(user, null, now),
    { text: markStale("select $2::text as user_hash"), params },
    {
      text: addActivity(`(
        select video_id, occurred_at, -shown as shown, -engaged as engaged
        from events join jsonb_to_recordset($3) as weights (type text, shown float8, engaged float8) using (type)
        where tenant_id = $1 and user_hash = $2 and not trial) erased`),
      params: [...params, JSON.stringify(weights)],
    },
    ...USER_TABLES.map(({ name }) => ({
      text: `delete from ${name} where tenant_id = $1 and user_hash = $2`,
      params,
    })),
  ]);
}

/** Gives one user's rows to another. Where both have a row with the same key, the earlier stays. */
export async function mergeUser(
  postgres: Postgres,
  from: User,
  intoHash: string,
  now: number,
): Promise<void> {
  const params = [from.tenantId, from.userHash, intoHash];
  const move = ({ name, time, key }: UserTable): Statement[] => [
    {
      text: `delete from ${name} later using ${name} earlier
             where later.tenant_id = $1 and later.user_hash in ($2, $3)
               and earlier.tenant_id = $1 and earlier.user_hash = case later.user_hash when $2 then $3 else $2 end
               and ${key.map((column) => `later.${column} = earlier.${column}`).join(" and ")}
               and (later.${time}, later.user_hash) > (earlier.${time}, earlier.user_hash)`,
      params,
    },
    { text: `update ${name} set user_hash = $3 where tenant_id = $1 and user_hash = $2`, params },
  ];
  await postgres.transaction([
    ...leaveTombstone(from, intoHash, now),
    { text: markStale("select unnest(array[$2, $3]::text[]) as user_hash"), params },
    { text: MARK_SWITCHED, params },
    ...USER_TABLES.flatMap(move),
    {
      text: "update dead_letters set body = replace(body, $2, $3) where tenant_id = $1 and strpos(body, $2) > 0",
      params,
    },
  ]);
}
