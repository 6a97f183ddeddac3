import type { Caps } from "./caps.ts";
import type { Pool } from "./pool.ts";

/**
 * The videos with one filter code, to be taken best first. Only each chunk's best is kept track of, so a page
 * costs one pass over the pool and no sort, however many videos the caps pass over.
 */
export class Candidates {
  readonly #pool: Pool;
  readonly #scores: Float32Array;
  readonly #filterCodes: Uint8Array;
  readonly #filterCode: number;
  /** Each chunk's best video when it was last looked at, or -1. */
  readonly #heads: number[];
  /** The search under way: the best video so far, and its crowding. */
  #best = -1;
  #crowding = 0;

  constructor(pool: Pool, scores: Float32Array, filterCodes: Uint8Array, filterCode: number) {
    this.#pool = pool;
    this.#scores = scores;
    this.#filterCodes = filterCodes;
    this.#filterCode = filterCode;
    this.#heads = pool.chunks.map((chunk) => this.#headOf(chunk));
  }

  /** The best of the videos that break the caps least, or -1. It is gone once its filter code changes. */
  best(caps: Caps): number {
    const { chunks } = this.#pool;
    const heads = this.#heads;
    this.#best = -1;
    this.#crowding = Infinity;
    for (let place = 0; place < chunks.length; place++) {
      const chunk = chunks[place];
      let head = heads[place] ?? -1;
      if (!chunk || head < 0) continue;
      if (!this.#has(head)) head = heads[place] = this.#headOf(chunk);
      if (head < 0) continue;
      const atBest = caps.categoryCrowding(head);
      if (!this.#beatsBest(head, atBest)) continue;
      if (caps.crowding(head) === atBest) this.#consider(head, atBest);
      else for (const index of chunk) if (this.#has(index)) this.#consider(index, caps.crowding(index));
    }
    return this.#best;
  }

  #consider(index: number, crowding: number): void {
    if (!this.#beatsBest(index, crowding)) return;
    this.#best = index;
    this.#crowding = crowding;
  }

  #beatsBest(index: number, crowding: number): boolean {
    return crowding === this.#crowding ? this.#outranks(index, this.#best) : crowding < this.#crowding;
  }

  #has(index: number): boolean {
    return this.#filterCodes[index] === this.#filterCode;
  }

  #outranks(index: number, other: number): boolean {
    const lead = (this.#scores[index] ?? 0) - (this.#scores[other] ?? 0);
    const { editorialRank } = this.#pool;
    return lead > 0 || (lead === 0 && (editorialRank[index] ?? 0) < (editorialRank[other] ?? 0));
  }

  /** A chunk is in editorial order, so the first of equals wins. */
  #headOf(chunk: Uint16Array): number {
    const scores = this.#scores;
    let head = -1;
    let top = -Infinity;
    for (let place = 0; place < chunk.length; place++) {
      const index = chunk[place] ?? 0;
      const score = scores[index] ?? 0;
      if (score > top && this.#has(index)) {
        head = index;
        top = score;
      }
    }
    return head;
  }
}
