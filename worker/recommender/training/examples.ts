import { type Blend, ENGAGEMENT_SIGNALS, HISTORY_SIGNALS, namesOf, type Signal } from "../ranking/blend.ts";
import { blendEngagement, engagementSignals } from "../ranking/engagement.ts";
import { readHistory } from "../ranking/history.ts";
import type { Model } from "../ranking/model.ts";
import type { Pool } from "../ranking/pool.ts";
import { buildRanker } from "../ranking/ranker.ts";
import { scoreHistory } from "../ranking/signals.ts";
import { addScaled } from "../ranking/vectors.ts";
import { rankingSteps } from "./measure.ts";
import { type Sliced, TimeSlicer } from "./time-slices.ts";
import { profileOf, type Validation } from "./validation.ts";

/** A feed shows only the top, so the blend is fitted to order the top, and not to tell it from the long tail. */
const CONTENDERS = 128;
const MOST_EXAMPLES = 2_000;

/** The order of a row's values. */
export const COLUMNS: readonly Signal[] = [...namesOf(HISTORY_SIGNALS), ...namesOf(ENGAGEMENT_SIGNALS)];

/** One case as a choice among its best-scored videos. */
export interface Example {
  /** How many of the first rows are the user's choices. */
  readonly targets: number;
  /** A row of signals for each video. */
  readonly values: Float32Array;
}

/** Reads the signals of `blend` with the code that serves feeds, for the cases that have a target near its top. */
export function* collectExamples(
  pool: Pool,
  model: Model,
  validation: Validation,
  blend: Blend,
): Sliced<Example[]> {
  const slicer = new TimeSlicer();
  const ranker = buildRanker(pool, model, validation.activity);
  yield;
  const shared = engagementSignals(pool, model, validation.activity);
  const engagement = blendEngagement(shared, blend);
  const personal = namesOf(HISTORY_SIGNALS).map((name) => ({ name, values: new Float32Array(pool.size) }));
  const columns = [
    ...personal.map(({ values }) => values),
    ...namesOf(ENGAGEMENT_SIGNALS).map((name) => shared[name]),
  ];
  const scores = new Float32Array(pool.size);
  const examples: Example[] = [];
  for (const question of validation.cases) {
    if (examples.length === MOST_EXAMPLES) break;
    const profile = profileOf(validation, question);
    const history = readHistory(pool, profile.recent);
    scores.set(engagement);
    for (const { name, values } of personal.filter((signal) => signal.name in blend)) {
      scoreHistory(ranker, history, { [name]: 1 }, values.fill(0));
      addScaled(scores, values, blend[name] ?? 0);
    }
    const watched = [...profile.recent.map((video) => video.video_id), ...profile.earlier];
    for (const index of watched.flatMap((id) => pool.indexOf.get(id) ?? [])) scores[index] = -Infinity;

    const top = highest(scores);
    const targets = top.filter((index) => question.targets.includes(index));
    if (targets.length > 0) {
      const rows = [...targets, ...top.filter((index) => !targets.includes(index))];
      const values = Float32Array.from(rows.flatMap((index) => columns.map((column) => column[index] ?? 0)));
      examples.push({ targets: targets.length, values });
    }
    if (slicer.due(2 * rankingSteps(pool, watched.length))) yield;
  }
  return examples;
}

/** Keeps a short list, and cuts it back whenever it has doubled. */
function highest(scores: Float32Array): number[] {
  const top: number[] = [];
  let floor = -Infinity;
  const cut = (): void => {
    top.sort((a, b) => (scores[b] ?? 0) - (scores[a] ?? 0)).splice(CONTENDERS);
    floor = scores[top.at(-1) ?? 0] ?? 0;
  };
  for (let index = 0; index < scores.length; index++) {
    if ((scores[index] ?? 0) > floor && top.push(index) === 2 * CONTENDERS) cut();
  }
  cut();
  return top;
}
