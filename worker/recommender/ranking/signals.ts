import { Leanings } from "./affinities.ts";
import { type Blend, HISTORY_SIGNALS, type HistorySignal, namesOf } from "./blend.ts";
import { eachFaded, type History } from "./history.ts";
import { collect, spread } from "./links.ts";
import type { Ranker } from "./ranker.ts";
import { scratch } from "./scratch.ts";
import { addTastes, spreadTastes } from "./tastes.ts";

/** Adds `weight` times each video's signal to its score, directly or by way of the leanings. */
type Scorer = (tally: Tally, history: History, weight: number) => void;

interface Tally {
  readonly ranker: Ranker;
  readonly scores: Float32Array;
  readonly leanings: Leanings;
}

const TASTE_DECAY = 0.99;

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
    const { model, rowOf } = ranker;
    if (!model) return;
    const links = model[matrix];
    eachFaded(history[kind], decay, (index, strength) => spread(links, rowOf[index] ?? -1, strength));
    collect(ranker, weight, scores);
  };
}

function tasted(kind: keyof History): Scorer {
  return ({ ranker, scores }, history, weight) => {
    const { model, rowOf } = ranker;
    if (!model) return;
    const { toTastes, fromTastes } = model;
    const tastes = tasteSpace(fromTastes.scales.length);
    eachFaded(history[kind], TASTE_DECAY, (index, strength) =>
      addTastes(toTastes, rowOf[index] ?? -1, strength, tastes),
    );
    spreadTastes(fromTastes, tastes);
    collect(ranker, weight, scores);
  };
}
