import { z } from "zod";
import type { Postgres } from "../platform/postgres.ts";

/** Every stored snapshot, as `tenant/id`. */
export async function listSnapshots(postgres: Postgres): Promise<string[]> {
  const rows = await postgres.rows(z.object({ name: z.string() }), {
    text: "select tenant_id || '/' || id as name from snapshots",
  });
  return rows.map((row) => row.name);
}
