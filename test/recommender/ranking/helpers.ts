import { completeVideo } from "../../../scripts/eval/dataset.ts";
import { foldActivity, foldProfile } from "../../../worker/recommender/ranking/activity.ts";
import { rankFeed } from "../../../worker/recommender/ranking/feed.ts";
import { buildPool } from "../../../worker/recommender/ranking/pool.ts";
import { buildRanker } from "../../../worker/recommender/ranking/ranker.ts";
import { RankingSettings } from "../../../worker/recommender/ranking/settings.ts";

export const NOW = Date.UTC(2026, 0, 1);

/** Videos `v0`, `v1`, … in editorial order. */
export const videosOf = (count, more = () => ({})) =>
  Array.from({ length: count }, (_, n) =>
    completeVideo({
      video_id: `v${n}`,
      title: `Video ${n}`,
      created_at: new Date(NOW - n * 60_000).toISOString(),
      ...more(n),
    }),
  );

export const did = (type, video_id, more = {}) => ({ type, video_id, at: NOW, watch_seconds: null, ...more });

export const times = (count, event) => Array.from({ length: count }, () => event);

/** A feed with caps and exploration off unless `settings` turn them on. */
export function feedOf(
  videos,
  { history = [], crowd = [], model = null, settings = {}, query = {}, ...rest } = {},
) {
  const pool = buildPool(videos);
  const feed = rankFeed({
    ranker: buildRanker(pool, model, foldActivity(crowd, NOW)),
    profile: foldProfile(history),
    settings: RankingSettings.parse({ max_per_category: 0, exploration: 0, ...settings }),
    query: { limit: 10, interests: [], exclude: [], served: [], ...query },
    now: NOW,
    seed: 1,
    ...rest,
  });
  return {
    ...feed,
    ids: feed.items.map((item) => pool.ids.at(item.index)),
    reasons: feed.items.map((item) => item.reason),
  };
}
