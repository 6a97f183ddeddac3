import type { Profile } from "../../../db/records/profile.ts";
import { DISLIKED, describeFilters, Filters, filterStages, KEPT, reject, WATCHED } from "./filters.ts";
import { type History, readHistory, type Watch } from "./history.ts";
import type { Pool } from "./pool.ts";
import { reasonsFor } from "./reasons.ts";
import { scorePool } from "./score.ts";
import { type Choice, type SelectionInput, selectPage } from "./select.ts";
import type { Feed, FeedItem, Stage, Trace } from "./types.ts";

/** `seed` is any 32-bit integer: the same seed explores the same videos. */
export interface FeedInput extends SelectionInput {
  readonly profile: Profile;
  readonly debug?: boolean;
}

/** One page of a personalized feed: read the history, filter, score, select, explain. */
export function rankFeed(input: FeedInput): Feed {
  const { ranker, profile, settings, query, now, debug } = input;
  const { pool } = ranker;
  const history = readHistory(pool, profile.recent);

  const filterCodes = new Filters({ pool, settings, query, now }).filterCodes();
  rejectSeen(pool, profile, history, filterCodes);
  const candidates = countServable(filterCodes);
  const stages = debug ? filterStages(filterCodes, WATCHED) : undefined;

  const scores = scorePool(ranker, history, settings.weights, query);
  const page = selectPage(input, scores, filterCodes);
  const reasons = reasonsFor(ranker, history, scores, page);

  const items = page.map(({ index }, place): FeedItem => {
    const item = { index, score: rounded(scores.total[index] ?? 0), reason: reasons[place] ?? "" };
    return debug ? { ...item, parts: scores.partsOf(index) } : item;
  });
  const feed = { items, hasMore: candidates > items.length, candidates };
  return stages ? { ...feed, trace: trace(input, stages, page) } : feed;
}

export const rounded = (score: number): number => Math.round(score * 1e6) / 1e6;

function rejectSeen(pool: Pool, profile: Profile, history: History, filterCodes: Uint8Array): void {
  const indexes = (ids: readonly string[]): number[] => ids.map((id) => pool.indexOf.get(id) ?? -1);
  reject(filterCodes, indexes(profile.disliked), DISLIKED);
  const recent = (watches: readonly Watch[]): number[] => watches.map((watch) => watch.index);
  reject(filterCodes, recent(history.enjoyed), WATCHED);
  reject(filterCodes, recent(history.skipped), WATCHED);
  reject(filterCodes, indexes(profile.earlier), WATCHED);
}

function countServable(filterCodes: Uint8Array): number {
  let count = 0;
  for (let index = 0; index < filterCodes.length; index++) {
    if (filterCodes[index] === KEPT || filterCodes[index] === WATCHED) count++;
  }
  return count;
}

function trace({ ranker, settings, query }: FeedInput, filtering: Stage[], page: readonly Choice[]): Trace {
  const { weights, max_per_category, max_per_creator, exploration } = settings;
  const unwatched = filtering.at(-1)?.after ?? 0;
  const count = (source: Choice["source"]): number =>
    page.filter((choice) => choice.source === source).length;
  return {
    filters: { ...describeFilters(settings, query), max_per_category, max_per_creator, exploration },
    weights: {
      ...(weights === "auto"
        ? { mode: "auto", watch_history: 1, engagement: 1, editorial: 1 }
        : { mode: "explicit", ...weights }),
      signals: ranker.blend,
    },
    stages: [
      ...filtering,
      { stage: "score", before: unwatched, after: unwatched },
      { stage: "select", before: unwatched, after: page.length },
    ],
    selected: {
      pinned: count("pinned"),
      explored: count("explored"),
      scored: count("scored"),
      watched: count("watched"),
    },
  };
}
