import { seededRandom } from "../../lib/random.ts";
import { Candidates } from "./candidates.ts";
import { Caps } from "./caps.ts";
import { explore, explores } from "./explore.ts";
import { KEPT, SERVED, WATCHED } from "./filters.ts";
import { placePins } from "./pins.ts";
import type { Ranker } from "./ranker.ts";
import type { Scores } from "./score.ts";
import type { RankingSettings } from "./settings.ts";
import type { FeedQuery } from "./types.ts";

export interface Choice {
  readonly index: number;
  readonly source: "pinned" | "explored" | "scored" | "watched";
}

export interface SelectionInput {
  readonly ranker: Ranker;
  readonly settings: RankingSettings;
  readonly query: FeedQuery;
  readonly now: number;
  readonly seed: number;
  /** Pool indexes that another ranker puts first, best first. Filters, pins and caps still hold. */
  readonly preferred?: readonly number[] | undefined;
}

/** Fills a page place by place, and marks what it takes in `filterCodes`. It stops short only when nothing is left. */
export function selectPage(input: SelectionInput, scores: Scores, filterCodes: Uint8Array): Choice[] {
  const { ranker, settings, query, now, seed } = input;
  const { pool } = ranker;
  const first = query.served.length;
  const caps = new Caps(pool, settings, query.served);
  const pins = placePins(pool, settings.pins, filterCodes, { first, now });
  for (const [place, index] of pins) {
    filterCodes[index] = SERVED;
    caps.put(index, place);
  }
  const fresh = new Candidates(pool, scores.total, filterCodes, KEPT);
  let watched: Candidates | undefined;
  const chance = seededRandom(seed)();
  const random = seededRandom(seed + first + 1);

  const pinned = (place: number | undefined): Choice | undefined => {
    const index = pins.get(place ?? -1);
    pins.delete(place ?? -1);
    return index === undefined ? undefined : { index, source: "pinned" };
  };
  const chosen = (index: number, source: Choice["source"], place: number): Choice | undefined => {
    if (index < 0) return undefined;
    filterCodes[index] = SERVED;
    caps.put(index, place);
    return { index, source };
  };
  const allowed = (index: number): boolean => filterCodes[index] === KEPT && caps.crowding(index) === 0;
  const explorationWeight = (index: number): number => {
    const { watch_history, editorial } = scores.partsOf(index);
    return Math.exp((watch_history + editorial) / 4);
  };
  const fill = (place: number): Choice | undefined => {
    caps.moveTo(place);
    const unproven = explores(place, settings.exploration, chance)
      ? explore(ranker, random, allowed, explorationWeight)
      : -1;
    const unwatched =
      chosen(unproven, "explored", place) ??
      chosen(input.preferred?.find(allowed) ?? -1, "scored", place) ??
      chosen(fresh.best(caps), "scored", place) ??
      // A pin beyond the end of the unwatched videos moves up.
      pinned(pins.keys().next().value);
    if (unwatched) return unwatched;
    watched ??= new Candidates(pool, scores.total, filterCodes, WATCHED);
    return chosen(watched.best(caps), "watched", place);
  };

  const page: Choice[] = [];
  for (let place = first; page.length < query.limit; place++) {
    const choice = pinned(place) ?? fill(place);
    if (!choice) break;
    page.push(choice);
  }
  return page;
}
