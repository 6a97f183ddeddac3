import { HALF_LIVES_HOURS, type VideoActivity } from "../../db/records/activity.ts";
import { type Blend, ENGAGEMENT_SIGNALS, type EngagementSignal, namesOf } from "./blend.ts";
import type { Model } from "./model.ts";
import type { Pool } from "./pool.ts";
import { addScaled } from "./vectors.ts";

/** The half-life, as a place in `HALF_LIVES_HOURS`, that stands for a video's whole record. */
export const SLOWEST = HALF_LIVES_HOURS.length - 1;
/** A video's success rate starts as this many chances at the tenant's usual rate. */
const PRIOR_CHANCES = 20;

export type EngagementSignals = Readonly<Record<EngagementSignal, Float32Array>>;

/** The signals that are the same for every viewer, by pool index. */
export function engagementSignals(
  pool: Pool,
  model: Model | null,
  activity: readonly VideoActivity[],
): EngagementSignals {
  const column = (value: (video: VideoActivity) => number): Float32Array => {
    const values = new Float32Array(pool.size);
    activity.forEach((video, place) => {
      const index = indexes[place];
      if (index !== undefined) values[index] = value(video);
    });
    return values;
  };
  const indexes = activity.map((video) => pool.indexOf.get(video.video_id));
  const trending = (rate: number): Float32Array => column(({ engaged }) => Math.log1p(engaged[rate] ?? 0));
  const total = (counts: "shown" | "engaged"): number =>
    activity.reduce((sum, video) => sum + (video[counts][SLOWEST] ?? 0), 1);
  const usual = total("engaged") / total("shown");

  const popular = new Float32Array(pool.size);
  model?.ids.forEach((id, row) => {
    const index = pool.indexOf.get(id);
    if (index !== undefined) popular[index] = Math.log1p(model.popularity[row] ?? 0);
  });
  return {
    trending_3h: trending(0),
    trending_12h: trending(1),
    trending_3d: trending(2),
    trending_30d: trending(3),
    popular,
    success_rate: column(({ shown, engaged }) =>
      Math.log(((engaged[SLOWEST] ?? 0) / usual + PRIOR_CHANCES) / ((shown[SLOWEST] ?? 0) + PRIOR_CHANCES)),
    ),
  };
}

export function blendEngagement(signals: EngagementSignals, blend: Blend): Float32Array {
  const scores = new Float32Array(signals.popular.length);
  for (const name of namesOf(ENGAGEMENT_SIGNALS)) addScaled(scores, signals[name], blend[name] ?? 0);
  return scores;
}
