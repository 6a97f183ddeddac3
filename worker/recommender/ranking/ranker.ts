import type { VideoActivity } from "../../../db/records/activity.ts";
import { type Blend, PRIOR_BLEND } from "./blend.ts";
import { blendEngagement, engagementSignals, momentumOf, SLOWEST } from "./engagement.ts";
import type { Rows } from "./links.ts";
import type { Model } from "./model.ts";
import type { Pool } from "./pool.ts";

/** A boost multiplies a video's odds by this power of itself: 1.26 doubles them, and 2 gives eight times. */
const BOOST_POWER = 3;
const LEAST_BOOST = 0.01;
/** A video is explored until it has had this many chances. */
const FAIR_CHANCES = 50;

/** A pool, a model and the videos' activity, bound together by video id. Arrays go by pool index. */
export interface Ranker extends Rows {
  readonly pool: Pool;
  readonly model: Model | null;
  readonly blend: Blend;
  /** A video's row in the model, or -1. */
  readonly rowOf: Int16Array;
  /** The parts of a score that are the same for every viewer. */
  readonly engagement: Float32Array;
  readonly coldEngagement: Float32Array;
  readonly editorial: Float32Array;
  /** 1 for a video that was enjoyed in about the last day. */
  readonly lately: Uint8Array;
  readonly shown: Float32Array;
  readonly engaged: Float32Array;
  /** The videos that have had few chances, newest first. */
  readonly unproven: Uint16Array;
}

export function buildRanker(pool: Pool, model: Model | null, activity: readonly VideoActivity[]): Ranker {
  const rowOf = new Int16Array(pool.size).fill(-1);
  const indexOfRow = Int16Array.from(model?.ids ?? [], (id) => pool.indexOf.get(id) ?? -1);
  indexOfRow.forEach((index, row) => {
    if (index >= 0) rowOf[index] = row;
  });
  const shown = new Float32Array(pool.size);
  const engaged = new Float32Array(pool.size);
  const momentum = new Float32Array(indexOfRow.length).fill(1);
  const momentumFor = momentumOf(activity);
  for (const video of activity) {
    const index = pool.indexOf.get(video.video_id);
    if (index === undefined) continue;
    shown[index] = video.shown[SLOWEST] ?? 0;
    engaged[index] = video.engaged[SLOWEST] ?? 0;
    const row = rowOf[index] ?? -1;
    if (row >= 0) momentum[row] = momentumFor(video);
  }
  const signals = engagementSignals(pool, model, activity);
  const blend = model?.blend ?? PRIOR_BLEND;
  return {
    pool,
    model,
    blend,
    rowOf,
    indexOfRow,
    momentum,
    engagement: blendEngagement(signals, blend),
    coldEngagement: blendEngagement(signals, model?.coldBlend ?? PRIOR_BLEND),
    editorial: new Float32Array(pool.boost).map(
      (boost) => BOOST_POWER * Math.log(Math.max(boost, LEAST_BOOST)),
    ),
    lately: Uint8Array.from(signals.trending_12h, (logCount) => Number(logCount > Math.log1p(0.5))),
    shown,
    engaged,
    unproven: pool.newestFirst.filter((index) => (shown[index] ?? 0) < FAIR_CHANCES),
  };
}
