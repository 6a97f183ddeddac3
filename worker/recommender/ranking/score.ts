import { sumBySet } from "./affinities.ts";
import type { History } from "./history.ts";
import { type Pool, topicKey } from "./pool.ts";
import type { Ranker } from "./ranker.ts";
import { scratch } from "./scratch.ts";
import type { RankingSettings, Weights } from "./settings.ts";
import { scoreHistory } from "./signals.ts";
import type { FeedQuery } from "./types.ts";

/** In log odds, for a viewer with no history. Both give way to what the viewer goes on to watch. */
const INTEREST = 8;
const OWN_COUNTRY = 0.5;
const WATCHES_THAT_HALVE_THEM = 5;

const personalSpace = scratch(Float32Array);
const totalSpace = scratch(Float32Array);

type Part = keyof Weights;

/** Good until the next feed is scored. */
export interface Scores {
  /** By pool index. */
  readonly total: Float32Array;
  /** The topic codes of the query's `interests`. */
  readonly interests: ReadonlySet<number>;
  /** One video's score by part; they add up to its total. */
  partsOf(index: number): Record<Part, number>;
}

/** A part's weight and the value that counts as nothing. */
interface Term {
  readonly values: Float32Array;
  readonly weight: number;
  readonly zero: number;
}

export function scorePool(
  ranker: Ranker,
  history: History,
  weights: RankingSettings["weights"],
  query: FeedQuery,
): Scores {
  const { pool } = ranker;
  const personal = scoreHistory(ranker, history, ranker.blend, personalSpace(pool.size));
  const interests = new Set(query.interests.flatMap((name) => pool.topics.codeOf.get(topicKey(name)) ?? []));
  const novelty = 1 / (1 + history.enjoyed.length / WATCHES_THAT_HALVE_THEM);
  if (interests.size > 0) addInterests(pool, interests, INTEREST * novelty, personal);
  if (query.country !== undefined) addLocal(pool, OWN_COUNTRY * novelty, personal);

  // A blend fitted beside a history may lean on it wholly; alone, engagement needs the blend fitted alone.
  const fitted = weights === "auto" && history.enjoyed.some(({ index }) => (ranker.rowOf[index] ?? -1) >= 0);
  const term = (part: Part, values: Float32Array): Term =>
    weights === "auto" ? { values, weight: 1, zero: 0 } : stretched(values, shareOf(weights, part));
  const watched = term("watch_history", personal);
  const engagement = term("engagement", fitted ? ranker.engagement : ranker.coldEngagement);
  const editorial = term("editorial", ranker.editorial);

  const total = sumOf(watched, engagement, editorial);
  return {
    total,
    interests,
    partsOf: (index) => ({
      watch_history: valueAt(watched, index),
      engagement: valueAt(engagement, index),
      editorial: valueAt(editorial, index),
    }),
  };
}

const valueAt = ({ values, weight, zero }: Term, index: number): number =>
  weight * ((values[index] ?? 0) - zero);

function sumOf(first: Term, second: Term, third: Term): Float32Array {
  const total = totalSpace(first.values.length);
  const [{ values: a, weight: aWeight }, { values: b, weight: bWeight }, { values: c, weight: cWeight }] = [
    first,
    second,
    third,
  ];
  const zero = aWeight * first.zero + bWeight * second.zero + cWeight * third.zero;
  for (let index = 0; index < total.length; index++) {
    total[index] = aWeight * (a[index] ?? 0) + bWeight * (b[index] ?? 0) + cWeight * (c[index] ?? 0) - zero;
  }
  return total;
}

const shareOf = (weights: Weights, part: Part): number =>
  weights[part] / (weights.watch_history + weights.engagement + weights.editorial);

/** Makes a part run from 0 to `share` over the pool, so that explicit weights mean what they say. */
function stretched(values: Float32Array, share: number): Term {
  let [least, most] = [Infinity, -Infinity];
  for (let index = 0; index < values.length; index++) {
    const value = values[index] ?? 0;
    if (value < least) least = value;
    if (value > most) most = value;
  }
  return { values, weight: most > least ? share / (most - least) : 0, zero: least };
}

function addInterests(
  { topics }: Pool,
  interests: ReadonlySet<number>,
  lift: number,
  scores: Float32Array,
): void {
  const wanted = new Float32Array(topics.names.length);
  for (const code of interests) wanted[code] = 1;
  const matches = sumBySet(topics, wanted);
  for (let index = 0; index < scores.length; index++)
    if (matches[topics.of[index] ?? 0]) scores[index] = (scores[index] ?? 0) + lift;
}

/** A video that names countries passes the filter only where it names the viewer's. */
function addLocal({ audiences }: Pool, lift: number, scores: Float32Array): void {
  if (audiences.countries.joined === "") return;
  const { starts } = audiences.countries;
  for (let index = 0; index < scores.length; index++) {
    const audience = audiences.of[index] ?? 0;
    if (starts[audience] !== starts[audience + 1]) scores[index] = (scores[index] ?? 0) + lift;
  }
}
