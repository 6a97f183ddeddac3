import type { Postgres } from "../platform/postgres.ts";
import type { Redis } from "../platform/redis.ts";
import { STEP_ROWS } from "./retention.ts";
import { deleteSome, TENANT_TABLES, USER_TABLES } from "./user-tables.ts";
import { leaveTombstone } from "./users.ts";

/** The large tables are walked by an index: a scan would start at the top again for each step. */
function purgeStep(table: string): string {
  const time = USER_TABLES.find(({ name }) => name === table)?.time;
  const some = deleteSome(table, `tenant_id = $1 ${time ? `order by ${time}` : ""}`, STEP_ROWS);
  return `with gone as (${some} returning 1) select true from gone limit 1`;
}

/** Deletes a step of a tenant's rows from every table, and returns whether there were any. */
export async function purgeRows(postgres: Postgres, tenantId: string, now: number): Promise<boolean> {
  const found = await postgres.transaction([
    ...leaveTombstone({ tenantId, userHash: "" }, null, now),
    // This departure covers all the tenant's earlier ones.
    {
      text: "delete from departures where tenant_id = $1 and departed_at < $2",
      params: [tenantId, new Date(now).toISOString()],
    },
    ...TENANT_TABLES.map((table) => ({ text: purgeStep(table), params: [tenantId] })),
  ]);
  return found.slice(-TENANT_TABLES.length).some((rows) => rows.length > 0);
}

/** One step of a scan that deletes a tenant's keys. The scan is over when the cursor is "0" again. */
export async function purgeKeys(
  redis: Redis,
  tenantId: string,
  cursor: string,
): Promise<{ cursor: string; found: boolean }> {
  const match = `ef1:${tenantId}:*`;
  const [next, keys] = await redis.write((client) => client.scan(cursor, { match, count: 5_000 }));
  if (keys.length > 0) await redis.write((client) => client.del(...keys));
  return { cursor: String(next), found: keys.length > 0 };
}
