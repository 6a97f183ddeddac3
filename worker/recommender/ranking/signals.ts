import { Affinities } from "./affinities.ts";
import { type Blend, HISTORY_SIGNALS, type HistorySignal, namesOf } from "./blend.ts";
import { addFactors, spreadFactors } from "./factors.ts";
import { eachFaded, type History } from "./history.ts";
import { collect, spread } from "./links.ts";
import type { Ranker } from "./ranker.ts";
import { scratch } from "./scratch.ts";

/** Adds `weight` times each video's signal to its score, directly or by way of the affinities. */
type Scorer = (tally: Tally, history: History, weight: number) => void;

interface Tally {
  readonly ranker: Ranker;
  readonly scores: Float32Array;
  readonly affinities: Affinities;
}

const FACTOR_DECAY = 0.99;

const factorSpace = scratch(Float32Array);
const nearDisliked = linked("next", 0.9, "disliked");

const SCORERS: Readonly<Record<HistorySignal, Scorer>> = {
  together: linked("together", 1, "enjoyed"),
  together_lately: linked("together", 0.8, "enjoyed"),
  next: linked("next", 0.96, "enjoyed"),
  next_lately: linked("next", 0.65, "enjoyed"),
  taste: byFactors("enjoyed"),
  near_skipped: byFactors("skipped"),
  topics: ({ affinities }, { enjoyed }, weight) => affinities.addTopics(enjoyed, weight),
  creators: ({ affinities }, { enjoyed }, weight) => affinities.addCreators(enjoyed, weight),
  skipped: ({ affinities }, { skipped }, weight) => affinities.addTopics(skipped, weight),
  disliked: (tally, history, weight) => {
    tally.affinities.addTopics(history.disliked, weight);
    tally.affinities.addCreators(history.disliked, weight / 2);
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
  const tally = { ranker, scores, affinities: new Affinities(ranker.pool) };
  for (const name of NAMES) {
    const weight = blend[name] ?? 0;
    if (weight !== 0) SCORERS[name](tally, history, weight);
  }
  tally.affinities.addTo(scores);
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

function byFactors(kind: keyof History): Scorer {
  return ({ ranker, scores }, history, weight) => {
    const { model, rowOf } = ranker;
    if (!model) return;
    const { toFactors, fromFactors } = model;
    const factors = factorSpace(fromFactors.scales.length);
    eachFaded(history[kind], FACTOR_DECAY, (index, strength) =>
      addFactors(toFactors, rowOf[index] ?? -1, strength, factors),
    );
    spreadFactors(fromFactors, factors);
    collect(ranker, weight, scores);
  };
}
