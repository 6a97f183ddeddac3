import type { Profile } from "../../db/records/profile.ts";
import { DISLIKED, describeFilters, Filters, filterStages, KEPT, reject, WATCHED } from "./filters.ts";
import type { Ranker } from "./ranker.ts";
import type { RankingSettings } from "./settings.ts";
import type { Feed, FeedQuery } from "./types.ts";

export interface FeedInput {
  readonly ranker: Ranker;
  readonly profile: Profile;
  readonly settings: RankingSettings;
  readonly query: FeedQuery;
  readonly now: number;
  /** Any 32-bit integer. The same seed explores the same videos. */
  readonly seed: number;
  readonly debug?: boolean;
}

/** One page of a personalized feed. */
export function rankFeed({ ranker, profile, settings, query, now, debug }: FeedInput): Feed {
  const { pool, engagement } = ranker;
  const find = (ids: readonly string[]): number[] => ids.flatMap((id) => pool.indexOf.get(id) ?? []);
  const recent = find(profile.recent.map((video) => video.video_id));
  const verdicts = new Filters({ pool, settings, query, now }).verdicts();
  reject(verdicts, find(profile.disliked), DISLIKED);
  reject(verdicts, [...recent, ...find(profile.earlier)], WATCHED);
  const liked = new Set(recent.map((index) => pool.categories.of[index]));
  const ranked = [KEPT, WATCHED].flatMap((verdict) =>
    [...pool.editorialOrder]
      .filter((index) => verdicts[index] === verdict)
      .map((index) => {
        const known = liked.has(pool.categories.of[index]);
        const score = (engagement[index] ?? 0) + Number(known);
        return { index, score, reason: known ? "like what you watch" : "popular" };
      })
      .sort((a, b) => b.score - a.score),
  );
  const feed = {
    items: ranked.slice(0, query.limit),
    hasMore: ranked.length > query.limit,
    candidates: ranked.length,
  };
  if (!debug) return feed;
  const stages = filterStages(verdicts, WATCHED);
  return { ...feed, trace: { filters: describeFilters(settings, query), weights: null, stages } };
}
