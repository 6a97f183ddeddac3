import { MATURITIES, type Maturity } from "../../../db/records/video.ts";
import type { Pool } from "./pool.ts";
import { scratch } from "./scratch.ts";
import type { RankingSettings } from "./settings.ts";
import type { FeedQuery, Stage, Trace } from "./types.ts";

/** Why a video is left out, in the order that the filters run. A filter code is a place in this list, from 1. */
const FILTERS = ["schedule", "maturity", "country", "category", "exclude", "served", "disliked", "watched"];
export const KEPT = 0;
const SCHEDULE = 1;
const MATURITY = 2;
const COUNTRY = 3;
const CATEGORY = 4;
const EXCLUDE = 5;
export const SERVED = 6;
export const DISLIKED = 7;
export const WATCHED = 8;

const filterCodeSpace = scratch(Uint8Array);
const audienceSpace = scratch(Uint8Array);

export interface FilterInput {
  readonly pool: Pool;
  readonly settings: RankingSettings;
  readonly query: FeedQuery;
  readonly now: number;
}

/** The filters that every feed passes, whoever is watching. */
export class Filters {
  readonly #pool: Pool;
  readonly #now: number;
  readonly #maturity: number;
  readonly #country: string;
  /** Each category's filter code. */
  readonly #closed: Uint8Array;
  readonly #query: FeedQuery;

  constructor({ pool, settings, query, now }: FilterInput) {
    this.#pool = pool;
    this.#now = now;
    this.#query = query;
    this.#maturity = MATURITIES.indexOf(maturityLimit(settings, query));
    this.#country = query.country?.length === 2 ? query.country.toUpperCase() : "unknown";
    this.#closed = new Uint8Array(pool.categories.count);
    if (query.category !== undefined) this.#mark(query.category, this.#closed.fill(CATEGORY), KEPT);
    for (const name of settings.excluded_categories) this.#mark(name, this.#closed, CATEGORY);
  }

  /** The first `count` videos of `order` that pass. The rest are not judged. */
  first(order: Iterable<number>, count: number): number[] {
    const { exclude, served } = this.#query;
    const listed = exclude.length + served.length > 0 ? new Set([...exclude, ...served]) : null;
    const { audiences, categories } = this.#pool;
    const passed: number[] = [];
    for (const index of order) {
      const filterCode = this.#judge(audiences.of[index] ?? 0) || this.#closed[categories.of[index] ?? 0];
      if (filterCode === KEPT && !listed?.has(index) && passed.push(index) === count) break;
    }
    return passed;
  }

  /** Every video's filter code, good until the next call. */
  filterCodes(): Uint8Array {
    const { size, audiences, categories } = this.#pool;
    const filterCodes = filterCodeSpace(size);
    const byAudience = audienceSpace(audiences.count);
    for (let audience = 0; audience < audiences.count; audience++)
      byAudience[audience] = this.#judge(audience);
    const closed = this.#closed;
    if (byAudience.some(Boolean) || closed.includes(CATEGORY)) {
      for (let index = 0; index < size; index++) {
        filterCodes[index] =
          byAudience[audiences.of[index] ?? 0] || (closed[categories.of[index] ?? 0] ?? KEPT);
      }
    }
    reject(filterCodes, this.#query.exclude, EXCLUDE);
    reject(filterCodes, this.#query.served, SERVED);
    return filterCodes;
  }

  #judge(audience: number): number {
    const { publishAt, expiresAt, maturity, countries } = this.#pool.audiences;
    if ((publishAt[audience] ?? 0) > this.#now || (expiresAt[audience] ?? 0) <= this.#now) return SCHEDULE;
    if ((maturity[audience] ?? 0) > this.#maturity) return MATURITY;
    const allowed = countries.at(audience);
    return allowed === "" || allowed.includes(this.#country) ? KEPT : COUNTRY;
  }

  #mark(category: string, flags: Uint8Array, flag: number): void {
    const code = this.#pool.categoryCodes.get(category);
    if (code !== undefined) flags[code] = flag;
  }
}

/** Leaves out those of `indexes` that no earlier filter did. */
export function reject(filterCodes: Uint8Array, indexes: readonly number[], filterCode: number): void {
  for (const index of indexes) if (filterCodes[index] === KEPT) filterCodes[index] = filterCode;
}

/** The pool's size before and after each filter, up to `last`. */
export function filterStages(filterCodes: Uint8Array, last: number): Stage[] {
  let after = filterCodes.length;
  return FILTERS.slice(0, last).map((name, place) => {
    const before = after;
    after -= filterCodes.filter((filterCode) => filterCode === place + 1).length;
    return { stage: `filter:${name}`, before, after };
  });
}

export function describeFilters(settings: RankingSettings, query: FeedQuery): Trace["filters"] {
  return {
    max_maturity: maturityLimit(settings, query),
    country: query.country ?? null,
    category: query.category ?? null,
    excluded_categories: settings.excluded_categories,
    excluded_videos: query.exclude.length,
    already_served: query.served.length,
  };
}

function maturityLimit({ max_maturity }: RankingSettings, { maxMaturity }: FeedQuery): Maturity {
  return MATURITIES.find((level) => level === max_maturity || level === maxMaturity) ?? max_maturity;
}
