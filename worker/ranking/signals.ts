import { type Blend, HISTORY_SIGNALS, type HistorySignal, namesOf } from "./blend.ts";
import { eachFaded, type History, type Watch } from "./history.ts";
import { type Links, spread } from "./links.ts";
import { NONE, type Pool } from "./pool.ts";
import type { Ranker } from "./ranker.ts";

/** Adds `weight` times each video's signal to its score. */
type Scorer = (ranker: Ranker, history: History, weight: number, scores: Float32Array) => void;

export const HISTORY_SCORERS: Readonly<Record<HistorySignal, Scorer>> = {
  together: linked("together", 1, "enjoyed"),
  together_lately: linked("together", 0.8, "enjoyed"),
  next: linked("next", 0.96, "enjoyed"),
  next_lately: linked("next", 0.65, "enjoyed"),
  taste: tasted("enjoyed"),
  near_skipped: tasted("skipped"),
  topics: ({ pool }, { enjoyed }, weight, scores) => addTopics(pool, enjoyed, 0.9, weight, scores),
  creators: ({ pool }, { enjoyed }, weight, scores) => addCreators(pool, enjoyed, weight, scores),
  skipped: ({ pool }, { skipped }, weight, scores) => addTopics(pool, skipped, 0.9, weight, scores),
  disliked: (ranker, history, weight, scores) => {
    addTopics(ranker.pool, history.disliked, 0.9, weight, scores);
    addCreators(ranker.pool, history.disliked, weight / 2, scores);
    linked("together", 0.9, "disliked")(ranker, history, weight / 2, scores);
  },
};

/** What a viewer's history says of each video in the pool. */
export function scoreHistory(ranker: Ranker, history: History, blend: Blend): Float32Array {
  const scores = new Float32Array(ranker.pool.size);
  for (const name of namesOf(HISTORY_SIGNALS)) {
    const weight = blend[name] ?? 0;
    if (weight !== 0) HISTORY_SCORERS[name](ranker, history, weight, scores);
  }
  return scores;
}

function linked(matrix: "together" | "next", decay: number, kind: keyof History): Scorer {
  return (ranker, history, weight, scores) => {
    const watches = history[kind];
    const links = ranker.model?.[matrix];
    if (!links || watches.length === 0) return;
    addRelative(ranker, follow(ranker, links, watches, decay, links.scales.length), weight, scores);
  };
}

function tasted(kind: keyof History): Scorer {
  return (ranker, history, weight, scores) => {
    const { model } = ranker;
    if (!model || history[kind].length === 0) return;
    const tastes = [...follow(ranker, model.toTastes, history[kind], 0.99, model.fromTastes.scales.length)];
    const sums = zeroed(model.toTastes.scales.length);
    for (const [taste, amount] of tastes.entries()) spread(model.fromTastes, taste, amount, sums);
    addRelative(ranker, sums, weight, scores);
  };
}

function follow(
  ranker: Ranker,
  links: Links,
  watches: readonly Watch[],
  decay: number,
  size: number,
): Float32Array {
  const sums = zeroed(size);
  eachFaded(watches, decay, (index, strength) => spread(links, ranker.rowOf[index] ?? -1, strength, sums));
  return sums;
}

/** Adds sums by model row, times momentum, as their share of the largest, so that long and short histories weigh alike. */
function addRelative(
  { indexOfRow, momentum }: Ranker,
  sums: Float32Array,
  weight: number,
  scores: Float32Array,
): void {
  let largest = 0;
  for (let row = 0; row < sums.length; row++) {
    const sum = (sums[row] ?? 0) * (momentum[row] ?? 1);
    sums[row] = sum;
    if (sum > largest) largest = sum;
  }
  const scale = weight / largest;
  for (let row = 0; row < sums.length; row++) {
    const sum = sums[row] ?? 0;
    if (sum <= 0) continue;
    const index = indexOfRow[row] ?? -1;
    if (index >= 0) scores[index] = (scores[index] ?? 0) + scale * sum;
  }
}

function addTopics(
  pool: Pool,
  watches: readonly Watch[],
  decay: number,
  weight: number,
  scores: Float32Array,
): void {
  if (watches.length === 0) return;
  const { starts, codes, share, names } = pool.topics;
  const affinity = zeroed(names.length);
  // Starting from 1 keeps a single watch from looking like a settled taste.
  let total = 1;
  eachFaded(watches, decay, (index, strength) => {
    total += strength;
    for (let entry = starts[index] ?? 0; entry < (starts[index + 1] ?? 0); entry++) {
      const code = codes[entry] ?? 0;
      affinity[code] = (affinity[code] ?? 0) + strength * (share[index] ?? 0);
    }
  });
  const scale = weight / total;
  for (let index = 0, entry = 0; index < scores.length; index++) {
    let sum = 0;
    for (const end = starts[index + 1] ?? 0; entry < end; entry++) sum += affinity[codes[entry] ?? 0] ?? 0;
    scores[index] = (scores[index] ?? 0) + scale * sum * (share[index] ?? 0);
  }
}

function addCreators(
  { creators }: Pool,
  watches: readonly Watch[],
  weight: number,
  scores: Float32Array,
): void {
  if (watches.length === 0 || creators.count === 1) return;
  const affinity = zeroed(creators.count);
  eachFaded(watches, 0.99, (index, strength) => {
    const code = creators.of[index] ?? NONE;
    if (code !== NONE) affinity[code] = (affinity[code] ?? 0) + strength;
  });
  for (let index = 0; index < scores.length; index++) {
    const sum = affinity[creators.of[index] ?? NONE] ?? 0;
    if (sum > 0) scores[index] = (scores[index] ?? 0) + (weight * 2 * sum) / (sum + 1);
  }
}

let scratch = new Float32Array(0);

/** Working space that is good until the next call. Scoring never awaits, so one buffer serves every request. */
function zeroed(size: number): Float32Array {
  if (scratch.length < size) scratch = new Float32Array(size);
  return scratch.subarray(0, size).fill(0);
}
