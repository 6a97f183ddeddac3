import { EMPTY_PROFILE } from "../../db/records/profile.ts";
import { rankFeed } from "./feed.ts";
import type { Ranker } from "./ranker.ts";
import type { RankingSettings } from "./settings.ts";
import type { Feed, FeedQuery } from "./types.ts";

export interface SimilarInput {
  readonly ranker: Ranker;
  readonly index: number;
  readonly settings: RankingSettings;
  readonly query: FeedQuery;
  readonly now: number;
}

/** The videos most like the one at `index`, which is never among them. */
export function similarVideos({ ranker, index, settings, query, now }: SimilarInput): Feed {
  const watched = { video_id: ranker.pool.ids[index] ?? "", types: 0, at: now, watch_seconds: null };
  const profile = { ...EMPTY_PROFILE, recent: [watched] };
  const exclude = [...query.exclude, index];
  return rankFeed({ ranker, profile, settings, query: { ...query, exclude }, now, seed: 0 });
}
