import { ENGAGEMENT_SIGNALS, HISTORY_SIGNALS, namesOf, type Signal } from "../ranking/blend.ts";
import { engagementSignals } from "../ranking/engagement.ts";
import { readHistory } from "../ranking/history.ts";
import type { Model } from "../ranking/model.ts";
import type { Pool } from "../ranking/pool.ts";
import { type Random, seededRandom } from "../ranking/random.ts";
import { buildRanker } from "../ranking/ranker.ts";
import { HISTORY_SCORERS } from "../ranking/signals.ts";
import { addScaled } from "../ranking/vectors.ts";
import { rankingSteps } from "./measure.ts";
import { Pace, type Sliced } from "./pace.ts";
import { profileOf, type Validation } from "./validation.ts";

const RIVALS = 64;

/** The order of a row's values. */
export const COLUMNS: readonly Signal[] = [...namesOf(HISTORY_SIGNALS), ...namesOf(ENGAGEMENT_SIGNALS)];

/** One case as a choice among videos: the targets come first, then a sample of their rivals. */
export interface Example {
  readonly targets: number;
  /** A row of signals for each video. */
  readonly values: Float32Array;
  /** How many of the pool's videos each row stands for. */
  readonly counts: Float32Array;
}

/** Reads every signal for each case, with the code that serves feeds. */
export function* collectExamples(pool: Pool, model: Model, validation: Validation): Sliced<Example[]> {
  const pace = new Pace();
  const random = seededRandom(1);
  const ranker = buildRanker(pool, model, validation.activity);
  yield;
  const shared = engagementSignals(pool, model, validation.activity);
  const personal = namesOf(HISTORY_SIGNALS).map((name) => ({ name, values: new Float32Array(pool.size) }));
  const columns = [
    ...personal.map(({ values }) => values),
    ...namesOf(ENGAGEMENT_SIGNALS).map((name) => shared[name]),
  ];
  const odds = new Float32Array(pool.size);
  const examples: Example[] = [];
  for (const question of validation.cases) {
    const profile = profileOf(validation, question);
    const history = readHistory(pool, profile.recent);
    odds.set(ranker.engagement);
    for (const { name, values } of personal) {
      HISTORY_SCORERS[name](ranker, history, 1, values.fill(0));
      addScaled(odds, values, model.blend[name] ?? 0);
    }
    exponentiate(odds);
    const watched = [...profile.recent.map((video) => video.video_id), ...profile.earlier];
    for (const index of [...question.targets, ...watched.flatMap((id) => pool.indexOf.get(id) ?? [])])
      odds[index] = 0;
    examples.push(exampleOf(columns, question.targets, sampleRivals(odds, random)));
    if (pace.due(2 * rankingSteps(pool, watched.length))) yield;
  }
  return examples;
}

function exponentiate(scores: Float32Array): void {
  for (let index = 0; index < scores.length; index++)
    scores[index] = Math.exp(Math.min(60, scores[index] ?? 0));
}

/** Systematic sampling by odds: each video taken, with the inverse of its chance of being taken. */
function sampleRivals(odds: Float32Array, random: Random): Map<number, number> {
  let total = 0;
  for (let index = 0; index < odds.length; index++) total += odds[index] ?? 0;
  const rivals = new Map<number, number>();
  let due = random();
  for (let index = 0; index < odds.length && total > 0; index++) {
    const chance = Math.min(1, (RIVALS * (odds[index] ?? 0)) / total);
    due += chance;
    if (due < 1) continue;
    due -= 1;
    rivals.set(index, 1 / chance);
  }
  return rivals;
}

function exampleOf(
  columns: readonly Float32Array[],
  targets: readonly number[],
  rivals: Map<number, number>,
): Example {
  const videos = [...targets, ...rivals.keys()];
  const values = new Float32Array(videos.length * columns.length);
  videos.forEach((index, row) => {
    for (let column = 0; column < columns.length; column++) {
      values[row * columns.length + column] = columns[column]?.[index] ?? 0;
    }
  });
  return {
    targets: targets.length,
    values,
    counts: Float32Array.from(videos, (index) => rivals.get(index) ?? 1),
  };
}
