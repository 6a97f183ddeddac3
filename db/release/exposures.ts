import { z } from "zod";
import { Numeric, type Postgres } from "../platform/postgres.ts";
import type { Redis } from "../platform/redis.ts";
import type { Exposure } from "../records/exposure.ts";

const COLUMNS = "tenant_id, cohort_id, user_hash, phase, arm, exposed_at";

const SENT = `
  select cohort_id, user_hash, phase, arm, to_timestamp(at / 1000) as at
  from jsonb_to_recordset($2) as sent (
    cohort_id text collate "C", user_hash text collate "C", phase integer, arm text, at float8)`;

/** Each user's first exposure among those sent, under the id that they have now, and whether another differs. */
const FIRST = `
  select distinct on (cohort_id, user_hash) *, min(arm) over own <> max(arm) over own as switched
  from (select cohort_id, successor_of($1, user_hash, at) collate "C" as user_hash, phase, arm, at from (${SENT}) sent) followed
  window own as (partition by cohort_id, user_hash)
  order by cohort_id, user_hash, at`;

const earlier = (sent: string, stored: string): string =>
  `${stored} = case when sent.at < x.exposed_at then sent.${sent} else x.${stored} end`;

/** The earliest exposure of a user wins, in whatever order they come. One to another arm marks the user as switched. */
export async function insertExposures(
  postgres: Postgres,
  tenantId: string,
  exposures: Exposure[],
): Promise<void> {
  const params = [tenantId, JSON.stringify(exposures)];
  // Not one upsert: rows of two users who have been merged can meet in one key, which an upsert refuses.
  await postgres.transaction([
    {
      text: `insert into exposures (${COLUMNS}) select $1, * from (${SENT}) sent
             order by cohort_id, user_hash, at on conflict do nothing`,
      params,
    },
    {
      text: `update exposures x set ${earlier("phase", "phase")}, ${earlier("arm", "arm")}, ${earlier("at", "exposed_at")},
               switched = x.switched or sent.switched or sent.arm <> x.arm
             from (${FIRST}) sent
             where (x.tenant_id, x.cohort_id, x.user_hash) = ($1, sent.cohort_id, sent.user_hash)
               and (sent.at < x.exposed_at or (not x.switched and (sent.switched or sent.arm <> x.arm)))`,
      params,
    },
  ]);
}

/** For a merge of the users `$2` and `$3`, before one of each pair of their exposures is dropped. */
export const MARK_SWITCHED = `
  update exposures x set switched = true from exposures other
  where x.tenant_id = $1 and x.user_hash in ($2, $3)
    and (other.tenant_id, other.cohort_id) = ($1, x.cohort_id)
    and other.user_hash = case x.user_hash when $2 then $3 else $2 end
    and (other.switched or other.arm <> x.arm)`;

const Switched = z.object({ phase: Numeric, arm: z.string(), users: Numeric });

/** The users who were served two arms of a cohort, by their first. */
export const countSwitched = (
  postgres: Postgres,
  tenantIds: readonly string[],
  cohortId: string,
): Promise<z.infer<typeof Switched>[]> =>
  postgres.rows(Switched, {
    text: `select phase, arm, count(*) as users from exposures
           where tenant_id = any($1) and cohort_id = $2 and switched group by phase, arm`,
    params: [tenantIds, cohortId],
  });

/** Stores the exposure unless the user has one in its cohort, and returns the arm that stands. */
export async function claimArm(postgres: Postgres, tenantId: string, exposure: Exposure): Promise<string> {
  const { cohort_id, user_hash, phase, arm, at } = exposure;
  const statement = {
    // Only an update returns a row that a concurrent claim has just written.
    text: `insert into exposures (${COLUMNS}) values ($1, $2, $3, $4, $5, to_timestamp($6::float8 / 1000))
           on conflict (tenant_id, cohort_id, user_hash) do update set arm = exposures.arm returning arm`,
    params: [tenantId, cohort_id, user_hash, phase, arm, at],
  };
  return (await postgres.row(z.object({ arm: z.string() }), statement, { urgent: true })).arm;
}

/** A hash of the user's claimed arms, by cohort. */
export const armsKey = (tenantId: string, userHash: string): string => `ef1:${tenantId}:arms:${userHash}`;

const KEEP_SECONDS = 7 * 86_400;

export function readCachedArm(
  redis: Redis,
  tenantId: string,
  { cohort_id, user_hash }: Exposure,
): Promise<string | null> {
  return redis.read((client) => client.hget<string>(armsKey(tenantId, user_hash), cohort_id));
}

export async function cacheArm(
  redis: Redis,
  tenantId: string,
  { cohort_id, user_hash, arm }: Exposure,
): Promise<void> {
  const key = armsKey(tenantId, user_hash);
  await redis.write((client) =>
    client
      .multi()
      .hset(key, { [cohort_id]: arm })
      .expire(key, KEEP_SECONDS)
      .exec(),
  );
}
