import { z } from "zod";
import type { Postgres } from "../platform/postgres.ts";
import type { Redis } from "../platform/redis.ts";
import type { Exposure } from "../records/exposure.ts";

const COLUMNS = "tenant_id, cohort_id, user_hash, phase, arm, exposed_at";

const SENT = `
  select distinct on (cohort_id, user_hash) cohort_id, user_hash, phase, arm, to_timestamp(at / 1000) as at
  from jsonb_to_recordset($2) as sent (
    cohort_id text collate "C", user_hash text collate "C", phase integer, arm text, at float8)
  order by cohort_id, user_hash, at`;

/** The earliest exposure of a user wins, in whatever order they come. */
export async function insertExposures(
  postgres: Postgres,
  tenantId: string,
  exposures: Exposure[],
): Promise<void> {
  const params = [tenantId, JSON.stringify(exposures)];
  // Not one upsert: rows of two users who have been merged can meet in one key, which an upsert refuses.
  await postgres.transaction([
    {
      text: `insert into exposures (${COLUMNS}) select $1, * from (${SENT}) sent on conflict do nothing`,
      params,
    },
    {
      text: `update exposures x set phase = sent.phase, arm = sent.arm, exposed_at = sent.at from (${SENT}) sent
             where (x.tenant_id, x.cohort_id, x.user_hash) = ($1, sent.cohort_id, sent.user_hash)
               and sent.at < x.exposed_at`,
      params,
    },
  ]);
}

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
