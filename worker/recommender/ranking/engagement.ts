import { HALF_LIVES_HOURS, type VideoActivity } from "../../../db/records/activity.ts";
import { type Blend, ENGAGEMENT_SIGNALS, type EngagementSignal, namesOf } from "./blend.ts";
import type { Model } from "./model.ts";
import type { Pool } from "./pool.ts";
import { addScaled } from "./vectors.ts";

/** The half-life, as a place in `HALF_LIVES_HOURS`, that stands for a video's whole record. */
export const SLOWEST = HALF_LIVES_HOURS.length - 1;
/** A video's success rate starts as this many chances at the tenant's usual rate. */
const PRIOR_CHANCES = 20;

/** The half-life that momentum sets against the slowest, and the count that it takes to tell them apart. */
const RECENT = HALF_LIVES_HOURS.indexOf(12);
const PRIOR_ENGAGED = 5;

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
  const usual = total(activity, "engaged", SLOWEST) / total(activity, "shown", SLOWEST);

  const popular = new Float32Array(pool.size);
  model?.popularity.forEach((popularity, row) => {
    const index = pool.indexOf.get(model.ids.at(row));
    if (index !== undefined) popular[index] = Math.log1p(popularity);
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

/**
 * Above 1 for a video that is doing better lately than its record predicts, and below for one that is fading.
 * Links are learned from the whole log; this brings them up to the minute.
 */
export function momentumOf(activity: readonly VideoActivity[]): (video: VideoActivity) => number {
  const recentShare = total(activity, "engaged", RECENT) / total(activity, "engaged", SLOWEST);
  return ({ engaged }) =>
    Math.sqrt(
      ((engaged[RECENT] ?? 0) + PRIOR_ENGAGED) / ((engaged[SLOWEST] ?? 0) * recentShare + PRIOR_ENGAGED),
    );
}

/** Starts from 1, so that it can divide. */
const total = (activity: readonly VideoActivity[], count: "shown" | "engaged", rate: number): number =>
  activity.reduce((sum, video) => sum + (video[count][rate] ?? 0), 1);
