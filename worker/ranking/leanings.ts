import { eachFaded, type Watch } from "./history.ts";
import { NONE, type Pool } from "./pool.ts";
import { scratch } from "./scratch.ts";

const TOPIC_DECAY = 0.9;
const CREATOR_DECAY = 0.99;

const topicSpace = scratch(Float32Array);
const creatorSpace = scratch(Float32Array);
const watchSpace = scratch(Float32Array);

/** A viewer's leanings for and against topics and creators, gathered so that one pass scores the pool by all. */
export class Leanings {
  readonly #pool: Pool;
  readonly #topics: Float32Array;
  readonly #creators: Float32Array;
  #any = false;

  constructor(pool: Pool) {
    this.#pool = pool;
    this.#topics = topicSpace(pool.topics.names.length);
    this.#creators = creatorSpace(pool.creators.count);
  }

  /** By each topic's share of the watches. */
  addTopics(watches: readonly Watch[], weight: number): void {
    const { starts, codes, share } = this.#pool.topics;
    const topics = this.#topics;
    // Starting from 1 keeps a single watch from looking like a settled taste.
    let total = 1;
    eachFaded(watches, TOPIC_DECAY, (_, strength) => {
      total += strength;
    });
    eachFaded(watches, TOPIC_DECAY, (index, strength) => {
      const amount = (weight * strength * (share[index] ?? 0)) / total;
      for (let entry = starts[index] ?? 0; entry < (starts[index + 1] ?? 0); entry++) {
        const code = codes[entry] ?? 0;
        topics[code] = (topics[code] ?? 0) + amount;
      }
    });
    this.#any ||= watches.length > 0;
  }

  /** One watch of a creator counts 1, and any number under 2. */
  addCreators(watches: readonly Watch[], weight: number): void {
    const { of, count } = this.#pool.creators;
    const sums = watchSpace(count);
    const worth = (sum: number): number => (weight * 2 * sum) / (sum + 1);
    eachFaded(watches, CREATOR_DECAY, (index, strength) => {
      const code = of[index] ?? NONE;
      if (code === NONE) return;
      const before = sums[code] ?? 0;
      sums[code] = before + strength;
      this.#creators[code] = (this.#creators[code] ?? 0) + worth(before + strength) - worth(before);
      this.#any = true;
    });
  }

  addTo(scores: Float32Array): void {
    if (!this.#any) return;
    const { starts, codes, share } = this.#pool.topics;
    const { of } = this.#pool.creators;
    const [topics, creators] = [this.#topics, this.#creators];
    for (let index = 0, entry = 0; index < scores.length; index++) {
      let sum = 0;
      for (const end = starts[index + 1] ?? 0; entry < end; entry++) sum += topics[codes[entry] ?? 0] ?? 0;
      scores[index] = (scores[index] ?? 0) + sum * (share[index] ?? 0) + (creators[of[index] ?? NONE] ?? 0);
    }
  }
}
