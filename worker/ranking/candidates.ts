import type { Caps } from "./caps.ts";
import type { Pool } from "./pool.ts";

/**
 * The videos with one verdict, to be taken best first. Only each shelf's best is kept track of, so a page
 * costs one pass over the pool and no sort, however many videos the caps pass over.
 */
export class Candidates {
  readonly #pool: Pool;
  readonly #scores: Float32Array;
  readonly #verdicts: Uint8Array;
  readonly #verdict: number;
  /** Each shelf's best video when it was last looked at, or -1. */
  readonly #heads: number[];

  constructor(pool: Pool, scores: Float32Array, verdicts: Uint8Array, verdict: number) {
    this.#pool = pool;
    this.#scores = scores;
    this.#verdicts = verdicts;
    this.#verdict = verdict;
    this.#heads = pool.shelves.map((shelf) => this.#headOf(shelf));
  }

  /** The best of the videos that break the caps least, or -1. It is gone once its verdict changes. */
  best(caps: Caps): number {
    let [best, leastCrowding] = [-1, Infinity];
    const beats = (index: number, crowding: number): boolean =>
      crowding < leastCrowding || (crowding === leastCrowding && this.#outranks(index, best));
    const consider = (index: number): void => {
      const crowding = caps.crowding(index);
      if (beats(index, crowding)) [best, leastCrowding] = [index, crowding];
    };
    this.#pool.shelves.forEach((shelf, place) => {
      let head = this.#heads[place] ?? -1;
      if (head >= 0 && !this.#has(head)) head = this.#heads[place] = this.#headOf(shelf);
      if (head < 0) return;
      const atBest = caps.categoryCrowding(head);
      if (!beats(head, atBest)) return;
      if (caps.crowding(head) === atBest) consider(head);
      else for (const index of shelf) if (this.#has(index)) consider(index);
    });
    return best;
  }

  #has(index: number): boolean {
    return this.#verdicts[index] === this.#verdict;
  }

  #outranks(index: number, other: number): boolean {
    const lead = (this.#scores[index] ?? 0) - (this.#scores[other] ?? 0);
    const { editorialRank } = this.#pool;
    return lead > 0 || (lead === 0 && (editorialRank[index] ?? 0) < (editorialRank[other] ?? 0));
  }

  /** A shelf is in editorial order, so the first of equals wins. */
  #headOf(shelf: Uint16Array): number {
    const scores = this.#scores;
    let head = -1;
    let top = -Infinity;
    for (let place = 0; place < shelf.length; place++) {
      const index = shelf[place] ?? 0;
      const score = scores[index] ?? 0;
      if (score > top && this.#has(index)) {
        head = index;
        top = score;
      }
    }
    return head;
  }
}
