import { type Blend, HISTORY_SIGNALS, type HistorySignal, namesOf } from "./blend.ts";
import { eachFaded, type History, type Watch } from "./history.ts";
import { Leanings } from "./leanings.ts";
import { type Links, spread } from "./links.ts";
import type { Ranker } from "./ranker.ts";
import { scratch } from "./scratch.ts";

/** Adds `weight` times each video's signal to its score, directly or by way of the leanings. */
type Scorer = (tally: Tally, history: History, weight: number) => void;

interface Tally {
  readonly ranker: Ranker;
  readonly scores: Float32Array;
  readonly leanings: Leanings;
}

const rowSpace = scratch(Float32Array);
const tasteSpace = scratch(Float32Array);
const nearDisliked = linked("next", 0.9, "disliked");

const SCORERS: Readonly<Record<HistorySignal, Scorer>> = {
  together: linked("together", 1, "enjoyed"),
  together_lately: linked("together", 0.8, "enjoyed"),
  next: linked("next", 0.96, "enjoyed"),
  next_lately: linked("next", 0.65, "enjoyed"),
  taste: tasted("enjoyed"),
  near_skipped: tasted("skipped"),
  topics: ({ leanings }, { enjoyed }, weight) => leanings.addTopics(enjoyed, weight),
  creators: ({ leanings }, { enjoyed }, weight) => leanings.addCreators(enjoyed, weight),
  skipped: ({ leanings }, { skipped }, weight) => leanings.addTopics(skipped, weight),
  disliked: (tally, history, weight) => {
    tally.leanings.addTopics(history.disliked, weight);
    tally.leanings.addCreators(history.disliked, weight / 2);
    nearDisliked(tally, history, weight / 2);
  },
};
const NAMES = namesOf(HISTORY_SIGNALS);

/** Adds to `scores` what a viewer's history says of each video in the pool. */
export function scoreHistory(
  ranker: Ranker,
  history: History,
  blend: Blend,
  scores: Float32Array,
): Float32Array {
  const tally = { ranker, scores, leanings: new Leanings(ranker.pool) };
  for (const name of NAMES) {
    const weight = blend[name] ?? 0;
    if (weight !== 0) SCORERS[name](tally, history, weight);
  }
  tally.leanings.addTo(scores);
  return scores;
}

function linked(matrix: "together" | "next", decay: number, kind: keyof History): Scorer {
  return ({ ranker, scores }, history, weight) => {
    const links = ranker.model?.[matrix];
    if (!links || history[kind].length === 0) return;
    const sums = follow(ranker, links, history[kind], decay, rowSpace(links.scales.length));
    addRelative(ranker, sums, weight, scores);
  };
}

function tasted(kind: keyof History): Scorer {
  return ({ ranker, scores }, history, weight) => {
    if (!ranker.model || history[kind].length === 0) return;
    const { toTastes, fromTastes } = ranker.model;
    const tastes = follow(ranker, toTastes, history[kind], 0.99, tasteSpace(fromTastes.scales.length));
    const sums = rowSpace(toTastes.scales.length);
    for (let taste = 0; taste < tastes.length; taste++) spread(fromTastes, taste, tastes[taste] ?? 0, sums);
    addRelative(ranker, sums, weight, scores);
  };
}

function follow(
  { rowOf }: Ranker,
  links: Links,
  watches: readonly Watch[],
  decay: number,
  sums: Float32Array,
): Float32Array {
  eachFaded(watches, decay, (index, strength) => spread(links, rowOf[index] ?? -1, strength, sums));
  return sums;
}

/** Adds each row's sum, times its momentum, as a share of the largest: long and short histories weigh alike. */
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
  if (largest === 0) return;
  const scale = weight / largest / 2;
  for (let row = 0; row < sums.length; row++) {
    const sum = sums[row] ?? 0;
    const index = indexOfRow[row] ?? -1;
    // Twice the sum if it is above 0, else nothing, without a branch that would be mispredicted half the time.
    if (index >= 0) scores[index] = (scores[index] ?? 0) + scale * (sum + Math.abs(sum));
  }
}
