import { z } from "zod";
import { isoTime, Numeric, type Postgres } from "../platform/postgres.ts";

export const TenantCounts = z.object({
  videos: Numeric,
  taken_down: Numeric,
  events: Numeric,
  users: Numeric,
  /** Users whose latest events have not reached Redis yet. */
  stale_profiles: Numeric,
  latest_event_at: z.string().nullable(),
});

export function countTenant(postgres: Postgres, tenantId: string): Promise<z.infer<typeof TenantCounts>> {
  return postgres.row(TenantCounts, {
    text: `
      select * from
        (select count(*) filter (where taken_down_at is null) as videos, count(taken_down_at) as taken_down
         from videos where tenant_id = $1) videos,
        (select count(*) as events, ${isoTime("max(occurred_at)")} as latest_event_at
         from events where tenant_id = $1) events,
        (select count(*) as users, count(*) filter (where cached_revision < revision) as stale_profiles
         from viewers where tenant_id = $1) viewers`,
    params: [tenantId],
  });
}
