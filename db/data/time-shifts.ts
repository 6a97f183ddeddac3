import { z } from "zod";
import { isoTime, type Postgres } from "../platform/postgres.ts";

export const TimeShift = z.object({ ends_at: z.string(), resumed: z.boolean() });

/** When the log is to end: now, unless it has been replayed before. */
export function startTimeShift(
  postgres: Postgres,
  tenantId: string,
  log: { first_at: string; last_at: string },
): Promise<z.infer<typeof TimeShift>> {
  return postgres.row(TimeShift, {
    text: `insert into replays (tenant_id, first_at, last_at, ends_at) values ($1, $2, $3, $4)
           on conflict (tenant_id, first_at, last_at) do update set ends_at = replays.ends_at
           returning ${isoTime("ends_at")} as ends_at, xmax <> 0 as resumed`,
    params: [tenantId, log.first_at, log.last_at, new Date().toISOString()],
  });
}
