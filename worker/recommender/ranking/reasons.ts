import { typeBit } from "../../../db/records/event.ts";
import type { History, Watch } from "./history.ts";
import { NONE, shareTopic, topicsOf } from "./pool.ts";
import type { Ranker } from "./ranker.ts";
import type { Scores } from "./score.ts";
import { scratch } from "./scratch.ts";
import type { Choice } from "./select.ts";

/** How far back a reason looks, and how fast a watch loses its claim to be the one named. */
const NAMED_WATCHES = 60;
const DECAY = 0.9;
/** History is named when it gives at least this share of what engagement gives. */
const HISTORY_SHARE = 0.25;

const placeSpace = scratch(Uint16Array);
const LIKE = typeBit("like");

const FIXED_REASONS = {
  pinned: "editor's pick",
  explored: "something new to discover",
  watched: "watch it again",
} as const;

/** Says why each video is on the page: how it was chosen, or else the evidence behind its score. */
export function reasonsFor(
  ranker: Ranker,
  history: History,
  scores: Scores,
  page: readonly Choice[],
): string[] {
  const watches = history.enjoyed.slice(0, NAMED_WATCHES);
  const sources = strongestLinks(ranker, watches, page);
  return page.map(({ index, source }, place) => {
    if (source !== "scored") return FIXED_REASONS[source];
    const { watch_history, engagement, editorial } = scores.partsOf(index);
    const boosted = editorial > 0 && (ranker.pool.boost[index] ?? 0) > 1;
    if (boosted && editorial >= Math.max(watch_history, engagement)) return FIXED_REASONS.pinned;
    const personal = watch_history > Math.max(0, engagement * HISTORY_SHARE);
    const reason = personal ? personalReason(ranker, watches, scores, index, sources[place]) : undefined;
    if (reason) return reason;
    if (engagement > 0 && (ranker.lately[index] ?? 0) > 0) return "trending";
    const enjoyed =
      (ranker.engaged[index] ?? 0) > 0 || (ranker.model?.popularity[ranker.rowOf[index] ?? -1] ?? 0) > 0;
    return engagement > 0 && enjoyed ? "popular" : "editorial order";
  });
}

function personalReason(
  { pool }: Ranker,
  watches: readonly Watch[],
  { interests }: Scores,
  index: number,
  linked: Watch | undefined,
): string | undefined {
  const interest =
    interests.size > 0 ? topicsOf(pool.topics, index).find((code) => interests.has(code)) : undefined;
  if (interest !== undefined) return `matches your interest in ${pool.topics.names[interest]}`;
  const named = (watch: Watch): string =>
    `because you ${watch.types & LIKE ? "liked" : "watched"} ${pool.titles.at(watch.index)}`;
  if (linked) return named(linked);
  const creator = pool.creators.of[index];
  const byCreator = creator !== NONE && watches.find((watch) => pool.creators.of[watch.index] === creator);
  if (byCreator) return `${named(byCreator)}, by the same creator`;
  const onTopic = watches.find((watch) => shareTopic(pool.topics, watch.index, index));
  if (onTopic) return named(onTopic);
  return pool.audiences.countries.at(pool.audiences.of[index] ?? 0)
    ? "for viewers in your country"
    : undefined;
}

/** For each place on the page, the watch that the model links to it most strongly, if any. */
function strongestLinks(
  ranker: Ranker,
  watches: readonly Watch[],
  page: readonly Choice[],
): (Watch | undefined)[] {
  const { model, rowOf, blend } = ranker;
  const sources: (Watch | undefined)[] = page.map(() => undefined);
  if (!model || watches.length === 0) return sources;
  const placeOfRow = placeSpace(model.ids.length);
  page.forEach(({ index }, place) => {
    const row = rowOf[index] ?? -1;
    if (row >= 0) placeOfRow[row] = place + 1;
  });
  const strongest = page.map(() => 0);
  const matrices = [
    [model.together, (blend.together ?? 0) + (blend.together_lately ?? 0)],
    [model.next, (blend.next ?? 0) + (blend.next_lately ?? 0)],
  ] as const;
  for (const [{ starts, targets, levels }, weight] of matrices) {
    let fading = weight / DECAY;
    for (const watch of watches) {
      fading *= DECAY;
      const row = rowOf[watch.index] ?? -1;
      if (weight === 0 || row < 0 || row >= starts.length - 1) continue;
      const scale = fading * watch.enjoyment;
      for (let entry = starts[row] ?? 0, end = starts[row + 1] ?? 0; entry < end; entry++) {
        const place = (placeOfRow[targets[entry] ?? 0] ?? 0) - 1;
        if (place < 0 || scale * (levels[entry] ?? 0) <= (strongest[place] ?? 0)) continue;
        strongest[place] = scale * (levels[entry] ?? 0);
        sources[place] = watch;
      }
    }
  }
  return sources;
}
