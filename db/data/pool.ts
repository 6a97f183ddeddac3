import { z } from "zod";
import { Numeric, type Postgres } from "../platform/postgres.ts";
import { POOL_VIDEOS } from "../records/video.ts";
import { VIDEO_JSON } from "./videos.ts";

/** Videos with long descriptions make a smaller pool, not a larger isolate. */
const POOL_BYTES = 12_000_000;

const PoolRow = z.object({
  revision: Numeric,
  /** How many videos could have been chosen. */
  eligible: Numeric,
  videos: Numeric,
  /** One `Video` a line, as JSON. */
  lines: z.string(),
});

/**
 * The videos that are ranked. From a catalogue too large for the pool, three orders take turns to choose:
 * the editorial one, the newest, and the most watched. Pinned videos come before all.
 * One statement, so that the revision is the one that the videos belong to.
 */
export function selectPool(
  postgres: Postgres,
  tenantId: string,
  pinned: string[],
): Promise<z.infer<typeof PoolRow>> {
  return postgres.row(PoolRow, {
    text: `
      with eligible as (
        select v.video_id, case when v.video_id = any($2) then 0 else least(
          row_number() over (order by v.editorial_boost desc, v.created_at desc, v.video_id),
          row_number() over (order by v.created_at desc, v.video_id),
          case when a.engaged_72 > 0 then row_number() over (
            order by faded(a.engaged_72, now() - a.as_of, 72) desc nulls last, v.video_id) end
        ) end as turn
        from videos v left join lateral (
          select engaged_72, as_of from video_activity where tenant_id = $1 and video_id = v.video_id limit 1
        ) a on true
        where v.tenant_id = $1 and v.taken_down_at is null and (v.expires_at is null or v.expires_at > now())
      ), chosen as materialized (
        select video_id, turn,
          (select ${VIDEO_JSON}::text from videos v where tenant_id = $1 and video_id = first.video_id) as line
        from (select * from eligible order by turn, video_id limit $3) first
      ), weighed as (
        select video_id, line, sum(octet_length(line)) over (order by turn, video_id) as bytes from chosen
      )
      select coalesce((select revision from catalogues where tenant_id = $1), 0) as revision,
        (select count(*) from eligible) as eligible, count(*) as videos,
        coalesce(string_agg(line, chr(10) order by video_id), '') as lines
      from weighed where bytes <= $4`,
    params: [tenantId, pinned, POOL_VIDEOS, POOL_BYTES],
  });
}
