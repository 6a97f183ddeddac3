import { eachFaded, type Watch } from "./history.ts";
import { NONE, type Pool, type Topics } from "./pool.ts";
import { scratch } from "./scratch.ts";

const TOPIC_DECAY = 0.9;
const CREATOR_DECAY = 0.99;

const topicSpace = scratch(Float32Array);
const setSpace = scratch(Float32Array);
const creatorSpace = scratch(Float32Array);
const watchSpace = scratch(Float32Array);

/** A viewer's affinities for and against topics and creators, gathered so that one pass scores the pool by all. */
export class Affinities {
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
    const { of, starts, codes, share } = this.#pool.topics;
    const topics = this.#topics;
    // Starting from 1 keeps a single watch from looking like a settled taste.
    let total = 1;
    eachFaded(watches, TOPIC_DECAY, (_, strength) => {
      total += strength;
    });
    eachFaded(watches, TOPIC_DECAY, (index, strength) => {
      const set = of[index] ?? 0;
      const amount = (weight * strength * (share[set] ?? 0)) / total;
      for (let entry = starts[set] ?? 0; entry < (starts[set + 1] ?? 0); entry++) {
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
    const sets = sumBySet(this.#pool.topics, this.#topics);
    const creators = this.#creators;
    const setOf = this.#pool.topics.of;
    const creatorOf = this.#pool.creators.of;
    for (let index = 0; index < scores.length; index++) {
      scores[index] =
        (scores[index] ?? 0) + (sets[setOf[index] ?? 0] ?? 0) + (creators[creatorOf[index] ?? NONE] ?? 0);
    }
  }
}

/** Each set of topics' sum of `weights`, times its share. Good until the next call. */
export function sumBySet({ count, starts, codes, share }: Topics, weights: Float32Array): Float32Array {
  const sets = setSpace(count);
  for (let set = 0, entry = 0; set < count; set++) {
    let sum = 0;
    for (const end = starts[set + 1] ?? 0; entry < end; entry++) sum += weights[codes[entry] ?? 0] ?? 0;
    sets[set] = sum * (share[set] ?? 0);
  }
  return sets;
}
