import type { VideoActivity } from "../../db/records/activity.ts";
import type { Model } from "./model.ts";
import type { Pool } from "./pool.ts";

/** A pool, a model and the videos' activity, bound together by video id. */
export interface Ranker {
  readonly pool: Pool;
  readonly model: Model | null;
  readonly engagement: Float64Array;
}

export function buildRanker(pool: Pool, model: Model | null, activity: readonly VideoActivity[]): Ranker {
  const engagement = new Float64Array(pool.size);
  for (const { video_id, engaged } of activity) {
    const index = pool.indexOf.get(video_id);
    if (index !== undefined) engagement[index] = Math.log1p(engaged[2] ?? 0);
  }
  return { pool, model, engagement };
}
