import { type Grouping, NONE, type Pool } from "./pool.ts";
import type { RankingSettings } from "./settings.ts";

const CATEGORY_WINDOW = 10;
const CREATOR_WINDOW = 20;

/** At most `most` videos of one group in any `window` places in a row. */
class Cap {
  readonly #groups: Uint16Array;
  readonly #most: number;
  readonly #window: number;
  /** Rising, for each group. */
  readonly #places = new Map<number, number[]>();
  readonly #crowding: Uint8Array;

  constructor(grouping: Grouping, most: number, window: number) {
    this.#groups = grouping.of;
    this.#most = most;
    this.#window = window;
    this.#crowding = new Uint8Array(most > 0 ? grouping.count : 0);
  }

  put(index: number, place: number): void {
    const group = this.#groups[index] ?? NONE;
    if (this.#most === 0 || group === NONE) return;
    const places = this.#places.get(group) ?? [];
    let at = places.length;
    while (at > 0 && (places[at - 1] ?? 0) > place) at--;
    places.splice(at, 0, place);
    this.#places.set(group, places);
  }

  moveTo(place: number): void {
    for (const [group, taken] of this.#places) {
      if (taken.length < this.#most) continue;
      // Any run of `most` taken places, with this one, must span a window.
      let crowding = 0;
      for (let first = 0; first + this.#most <= taken.length; first++) {
        const from = Math.min(place, taken[first] ?? 0);
        const to = Math.max(place, taken[first + this.#most - 1] ?? 0);
        crowding = Math.max(crowding, this.#window - (to - from));
      }
      this.#crowding[group] = crowding;
    }
  }

  /** By how many places the video would come too soon; 0 when it fits. */
  crowding(index: number): number {
    return this.#most === 0 ? 0 : (this.#crowding[this.#groups[index] ?? NONE] ?? 0);
  }
}

/** How badly each video would break the tenant's caps at the place being filled. */
export class Caps {
  readonly #category: Cap;
  readonly #creator: Cap;

  constructor(pool: Pool, settings: RankingSettings, served: readonly number[]) {
    this.#category = new Cap(pool.categories, settings.max_per_category, CATEGORY_WINDOW);
    this.#creator = new Cap(pool.creators, settings.max_per_creator, CREATOR_WINDOW);
    for (let place = Math.max(0, served.length - CREATOR_WINDOW); place < served.length; place++) {
      this.put(served[place] ?? 0, place);
    }
  }

  /** Records a video at a place, which may lie ahead, as a pin's does. */
  put(index: number, place: number): void {
    this.#category.put(index, place);
    this.#creator.put(index, place);
  }

  moveTo(place: number): void {
    this.#category.moveTo(place);
    this.#creator.moveTo(place);
  }

  /** The least `crowding` that any video of this one's category can have. */
  categoryCrowding(index: number): number {
    return this.#category.crowding(index) * CREATOR_WINDOW;
  }

  /** 0 when the video fits. The category cap is the last to give way. */
  crowding(index: number): number {
    return this.categoryCrowding(index) + this.#creator.crowding(index);
  }
}
