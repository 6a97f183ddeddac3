import type { Blend } from "./blend.ts";
import { Candidates } from "./candidates.ts";
import { Caps } from "./caps.ts";
import { rounded } from "./feed.ts";
import { Filters, KEPT, SERVED } from "./filters.ts";
import type { Ranker } from "./ranker.ts";
import type { RankingSettings } from "./settings.ts";
import { scoreHistory } from "./signals.ts";
import type { Feed, FeedItem, FeedQuery } from "./types.ts";

/** Likeness is not what a viewer will play next, so it has its own weights, with no part for popularity. */
const BY_VIEWERS: Blend = { together: 0.25, next: 0.25 };
const BY_CONTENT: Blend = { topics: 0.8, creators: 0.1 };

export interface SimilarInput {
  readonly ranker: Ranker;
  readonly index: number;
  readonly settings: RankingSettings;
  readonly query: FeedQuery;
  readonly now: number;
}

/** The videos most like the one at `index`, which is never among them. Editorial order fills a short list. */
export function similarVideos({ ranker, index, settings, query, now }: SimilarInput): Feed {
  const { pool } = ranker;
  const filterCodes = new Filters({ pool, settings, query, now }).filterCodes();
  filterCodes[index] = SERVED;
  const candidates = filterCodes.reduce((count, filterCode) => count + Number(filterCode === KEPT), 0);

  const history = { enjoyed: [{ index, types: 0, enjoyment: 1 }], skipped: [], disliked: [] };
  const byViewers = scoreHistory(ranker, history, BY_VIEWERS, new Float32Array(pool.size));
  const scores = scoreHistory(ranker, history, BY_CONTENT, byViewers.slice());
  const reasonOf = (other: number): string => {
    if ((byViewers[other] ?? 0) > 0) return `watched by viewers of ${pool.titles.at(index)}`;
    return (scores[other] ?? 0) > 0 ? `similar to ${pool.titles.at(index)}` : "editorial order";
  };

  const left = new Candidates(pool, scores, filterCodes, KEPT);
  const uncapped = new Caps(pool, { ...settings, max_per_category: 0, max_per_creator: 0 }, []);
  const items: FeedItem[] = [];
  while (items.length < Math.min(query.limit, candidates)) {
    const other = left.best(uncapped);
    filterCodes[other] = SERVED;
    items.push({ index: other, score: rounded(scores[other] ?? 0), reason: reasonOf(other) });
  }
  return { items, hasMore: candidates > items.length, candidates };
}
