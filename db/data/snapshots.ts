import { z } from "zod";
import type { Postgres, QueryOptions } from "../platform/postgres.ts";
import { jittered, type Redis } from "../platform/redis.ts";

export type SnapshotKind = "catalogue" | "activity" | "model";

/** Names one immutable snapshot. */
export interface SnapshotRef {
  tenantId: string;
  kind: SnapshotKind;
  id: string;
}

const snapshotKey = ({ tenantId, kind, id }: SnapshotRef): string => `ef1:${tenantId}:${kind}:${id}`;

const CACHE_SECONDS = 86_400;
/** Upstash refuses a request over 10 MB; a larger snapshot is read from Postgres. */
const CACHE_CHARACTERS = 9_000_000;

export function saveSnapshot(postgres: Postgres, ref: SnapshotRef, body: string): Promise<void> {
  return postgres.run({
    text: `insert into snapshots (tenant_id, kind, id, body) values ($1, $2, $3, $4)
           on conflict (tenant_id, kind, id) do update set saved_at = now()`,
    params: [ref.tenantId, ref.kind, ref.id, body],
  });
}

export async function readSnapshot(
  postgres: Postgres,
  ref: SnapshotRef,
  options?: QueryOptions,
): Promise<string | null> {
  const [row] = await postgres.rows(
    z.object({ body: z.string() }),
    {
      text: "select body from snapshots where tenant_id = $1 and kind = $2 and id = $3",
      params: [ref.tenantId, ref.kind, ref.id],
    },
    options,
  );
  return row?.body ?? null;
}

export async function cacheSnapshot(redis: Redis, ref: SnapshotRef, body: string): Promise<void> {
  if (body.length > CACHE_CHARACTERS) return;
  const ex = jittered(CACHE_SECONDS, Math.random());
  await redis.write((client) => client.set(snapshotKey(ref), body, { ex }));
}

export function readCachedSnapshot(redis: Redis, ref: SnapshotRef): Promise<string | null> {
  return redis.read((client) => client.get<string>(snapshotKey(ref)), 3_000);
}

/** Leases may still name this many of the snapshots that were replaced. */
const RECENT = 3;
/** For each tenant and kind: the room for snapshots that only samples still name. The newest get it. */
const SAMPLED_BYTES = 250_000_000;

/** Deletes a tenant's snapshots of a kind, but for `kept`, the latest few, and those that samples name. */
export async function pruneSnapshots(
  postgres: Postgres,
  redis: Redis,
  { tenantId, kind }: Omit<SnapshotRef, "id">,
  kept: string[],
): Promise<void> {
  // Redis also lets go of one that stays for its samples, as it leaves the latest few.
  const retired = await postgres.rows(z.object({ id: z.string() }), {
    text: `with others as (
             select id, saved_at, octet_length(body) as bytes,
               sampled_at >= (select min(served_at) from feed_samples where tenant_id = $1) - interval '1 hour' as sampled
             from snapshots where tenant_id = $1 and kind = $2 and id <> all($3)
           ), judged as (
             select id, row_number() over newest as place,
               sampled and sum(bytes) filter (where sampled) over newest <= ${SAMPLED_BYTES} as spared
             from others window newest as (order by saved_at desc)
           ), deleted as (
             delete from snapshots where tenant_id = $1 and kind = $2
               and id in (select id from judged where place > ${RECENT} and spared is not true)
             returning id
           )
           select id from deleted union select id from judged where place = ${RECENT + 1}`,
    params: [tenantId, kind, kept],
  });
  const keys = retired.map(({ id }) => snapshotKey({ tenantId, kind, id }));
  if (keys.length > 0) await redis.write((client) => client.del(...keys));
}
