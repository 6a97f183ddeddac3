import { z } from "zod";
import { isoTime, type Postgres } from "../platform/postgres.ts";

export interface SampleRow {
  tenantId: string;
  userHash: string;
  requestId: string;
  /** Epoch milliseconds. */
  at: number;
  sample: unknown;
  snapshotIds: string[];
}

/** Marks the snapshots that the sample names, so that pruning spares them. */
export function insertSample(postgres: Postgres, row: SampleRow): Promise<void> {
  const { tenantId, userHash, requestId, at, sample, snapshotIds } = row;
  return postgres.run({
    text: `with marked as (
             update snapshots set sampled_at = $4
             where tenant_id = $1 and id = any($6) and coalesce(sampled_at < $4::timestamptz - interval '1 hour', true)
           )
           insert into feed_samples (tenant_id, user_hash, request_id, served_at, sample) values ($1, $2, $3, $4, $5)`,
    params: [tenantId, userHash, requestId, new Date(at).toISOString(), JSON.stringify(sample), snapshotIds],
  });
}

const Found = z.object({
  tenant_id: z.string(),
  user_hash: z.string(),
  served_at: z.string(),
  sample: z.unknown(),
});

export async function findSample(
  postgres: Postgres,
  requestId: string,
): Promise<z.infer<typeof Found> | undefined> {
  const [found] = await postgres.rows(Found, {
    text: `select tenant_id, user_hash, ${isoTime("served_at")} as served_at, sample
           from feed_samples where request_id = $1`,
    params: [requestId],
  });
  return found;
}
