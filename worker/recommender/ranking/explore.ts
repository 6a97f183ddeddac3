import { drawBeta, type Random } from "../../lib/random.ts";
import type { Ranker } from "./ranker.ts";

const CONTENDERS = 24;
/** The top of a feed is left to the best videos, unless the share is too large for that. */
const SPARED_PLACES = 3;

/** Whether a place is given to exploration. Such places are evenly spaced; `chance`, from 0 to 1, sets the first. */
export function explores(place: number, share: number, chance: number): boolean {
  const phase = chance * Math.max(0, 1 - SPARED_PLACES * share);
  return Math.floor((place + 1) * share + phase) > Math.floor(place * share + phase);
}

/** Most contenders have had no success, and for those the Beta distribution has a quick inverse. */
const drawRate = (random: Random, successes: number, failures: number): number =>
  successes === 0 ? 1 - random() ** (1 / (1 + failures)) : drawBeta(random, 1 + successes, 1 + failures);

/**
 * Thompson sampling among a few unproven videos: each draws a success rate that its record could have come
 * from, and the best draw, weighed by `appeal`, wins. Gives -1 when none is allowed.
 */
export function explore(
  { unproven, shown, engaged }: Ranker,
  random: Random,
  allowed: (index: number) => boolean,
  explorationWeight: (index: number) => number,
): number {
  const contenders = new Set<number>();
  for (let draw = 0; draw < CONTENDERS; draw++) {
    // The cube favours the newest, which would otherwise be lost in a long tail of old, unwatched videos.
    const chance = random();
    const index = unproven[Math.floor(chance * chance * chance * unproven.length)];
    if (index !== undefined && allowed(index)) contenders.add(index);
  }
  let [best, top] = [-1, -Infinity];
  for (const index of contenders) {
    const successes = engaged[index] ?? 0;
    const failures = Math.max(0, (shown[index] ?? 0) - successes);
    const value = drawRate(random, successes, failures) * explorationWeight(index);
    if (value > top) [best, top] = [index, value];
  }
  return best;
}
