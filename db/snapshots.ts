import { z } from "zod";
import type { Postgres, QueryOptions } from "./postgres.ts";
import { jittered, type Redis } from "./redis.ts";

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

/**
 * Deletes the snapshots of a kind that `served` has replaced. The latest few stay, as leases may still
 * name them.
 */
export async function pruneSnapshots(postgres: Postgres, redis: Redis, served: SnapshotRef): Promise<void> {
  const pruned = await postgres.rows(z.object({ id: z.string() }), {
    text: `delete from snapshots where tenant_id = $1 and kind = $2 and id in (
             select id from snapshots where tenant_id = $1 and kind = $2 and id <> $3
             order by saved_at desc offset 3)
           returning id`,
    params: [served.tenantId, served.kind, served.id],
  });
  const keys = pruned.map(({ id }) => snapshotKey({ ...served, id }));
  if (keys.length > 0) await redis.write((client) => client.del(...keys));
}
