import { typeBit } from "../../../db/records/event.ts";
import type { Interaction } from "../../../db/records/profile.ts";
import type { Pool } from "./pool.ts";

const DISLIKE = typeBit("dislike");
const SKIP = typeBit("skip");
const COMPLETE = typeBit("complete");
const PRAISE = typeBit("like") | typeBit("share");

const SKIPPED = -0.25;
export const DISLIKED = -1;

/** One video of a viewer's past. */
export interface Watch {
  /** In the pool. */
  readonly index: number;
  readonly types: number;
  readonly enjoyment: number;
}

/** A viewer's recent videos that are in the pool, newest first. */
export interface History {
  readonly enjoyed: readonly Watch[];
  readonly skipped: readonly Watch[];
  readonly disliked: readonly Watch[];
}

/** How much a viewer enjoyed a video: 1 for finishing it, and below 0 for a skip or a dislike. */
export function enjoymentOf({ types, watch_seconds }: Interaction, durationSeconds: number): number {
  if (types & DISLIKE) return DISLIKED;
  if (types & PRAISE) return 1.25;
  if (types & COMPLETE) return 1;
  const known = watch_seconds !== null && durationSeconds > 0;
  const watched = known ? Math.min(1, watch_seconds / durationSeconds) : null;
  if (types & SKIP && (watched ?? 0) < 0.5) return SKIPPED;
  return watched === null ? 0.5 : 0.3 + 0.6 * watched;
}

export function readHistory(pool: Pool, recent: readonly Interaction[]): History {
  const enjoyed: Watch[] = [];
  const skipped: Watch[] = [];
  const disliked: Watch[] = [];
  for (const interaction of recent) {
    const index = pool.indexOf.get(interaction.video_id);
    if (index === undefined) continue;
    const enjoyment = enjoymentOf(interaction, pool.duration[index] ?? 0);
    const rejected = enjoyment === DISLIKED ? disliked : skipped;
    (enjoyment > 0 ? enjoyed : rejected).push({ index, types: interaction.types, enjoyment });
  }
  return { enjoyed, skipped, disliked };
}

/** Visits each watch with its strength, which shrinks by `decay` at every step back, until little is left. */
export function eachFaded(
  watches: readonly Watch[],
  decay: number,
  visit: (index: number, strength: number) => void,
): void {
  let left = 1;
  for (const { index, enjoyment } of watches) {
    visit(index, left * Math.abs(enjoyment));
    left *= decay;
    if (left < 0.02) return;
  }
}
