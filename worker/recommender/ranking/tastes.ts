import { type Links, spread } from "./links.ts";

/** How many of a viewer's tastes are followed back to videos. The weaker ones cost as much, and say little. */
const FOLLOWED = 12;

/** How much of each taste each video has: a full matrix, at one byte an entry. */
export interface TasteRows {
  /** An entry's weight is its level times its row's scale. */
  readonly scales: Float32Array;
  readonly levels: Int8Array;
}

/** Adds `amount` times a video's row to a viewer's `tastes`. A row that the matrix does not have adds nothing. */
export function addTastes(
  { scales, levels }: TasteRows,
  row: number,
  amount: number,
  tastes: Float32Array,
): void {
  if (row < 0 || row >= scales.length) return;
  const scale = amount * (scales[row] ?? 0);
  const start = row * tastes.length;
  for (let taste = 0; taste < tastes.length; taste++)
    tastes[taste] = (tastes[taste] ?? 0) + scale * (levels[start + taste] ?? 0);
}

/** Spreads the viewer's strongest tastes over the videos that have them, and uses those tastes up. */
export function spreadTastes(fromTastes: Links, tastes: Float32Array): void {
  for (let turn = 0; turn < FOLLOWED; turn++) {
    let strongest = -1;
    let most = 0;
    for (let taste = 0; taste < tastes.length; taste++) {
      const strength = Math.abs(tastes[taste] ?? 0) * (fromTastes.scales[taste] ?? 0);
      if (strength <= most) continue;
      strongest = taste;
      most = strength;
    }
    if (strongest < 0) return;
    spread(fromTastes, strongest, tastes[strongest] ?? 0);
    tastes[strongest] = 0;
  }
}
