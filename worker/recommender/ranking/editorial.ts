import { describeFilters, type FilterInput, Filters, filterStages, SERVED } from "./filters.ts";
import type { Feed, FeedItem } from "./types.ts";

/** The editors' order, filtered. It reads only as far into the pool as the page needs. */
export function editorialFeed(input: FilterInput & { readonly debug?: boolean }): Feed {
  const { pool, settings, query, debug } = input;
  const filters = new Filters(input);
  const passed = filters.first(pool.editorialOrder, query.limit + 1);
  const items = passed.slice(0, query.limit).map((index): FeedItem => {
    const score = pool.boost[index] ?? 0;
    const item = { index, score, reason: score > 1 ? "editor's pick" : "editorial order" };
    return debug ? { ...item, parts: { editorial: score } } : item;
  });
  const feed = { items, hasMore: passed.length > items.length, candidates: pool.size };
  if (!debug) return feed;

  const stages = filterStages(filters.filterCodes(), SERVED);
  stages.push({ stage: "select", before: stages.at(-1)?.after ?? 0, after: items.length });
  return { ...feed, trace: { filters: describeFilters(settings, query), weights: null, stages } };
}
