/** A sparse matrix at three bytes an entry. Row `r` holds the entries from `starts[r]` up to `starts[r + 1]`. */
export interface Links {
  readonly starts: Uint32Array;
  /** An entry's weight is its level times its row's scale. */
  readonly scales: Float32Array;
  readonly targets: Uint16Array;
  readonly levels: Int8Array;
}

/** Where the model's rows stand in a pool. */
export interface Rows {
  /** By model row: the video's pool index, or -1. */
  readonly indexOfRow: Int16Array;
  /** By model row. */
  readonly momentum: Float32Array;
}

// A history reaches few of a model's rows, so only those are visited, and then cleared for the next signal.
// Ranking never awaits, so one set of sums serves every request.
const TARGETS = 2 ** 16;
const sums = new Float32Array(TARGETS);
const isReached = new Uint8Array(TARGETS);
const reached = new Uint16Array(TARGETS + 1);
let reachedCount = 0;

/** Adds `amount` times a row to the sums. A row that the matrix does not have adds nothing. */
export function spread(links: Links, row: number, amount: number): void {
  if (row < 0 || row >= links.scales.length) return;
  const { starts, targets, levels } = links;
  const scale = amount * (links.scales[row] ?? 0);
  let count = reachedCount;
  for (let entry = starts[row] ?? 0, end = starts[row + 1] ?? 0; entry < end; entry++) {
    const target = targets[entry] ?? 0;
    sums[target] = (sums[target] ?? 0) + scale * (levels[entry] ?? 0);
    // Listed once, without a branch that would often be mispredicted.
    reached[count] = target;
    count += 1 - (isReached[target] ?? 0);
    isReached[target] = 1;
  }
  reachedCount = count;
}

/**
 * Moves the sums into `scores`. Each counts times its momentum and as a share of the largest, so that long
 * and short histories weigh alike.
 */
export function collect({ indexOfRow, momentum }: Rows, weight: number, scores: Float32Array): void {
  const count = reachedCount;
  let largest = 0;
  for (let place = 0; place < count; place++) {
    const row = reached[place] ?? 0;
    const sum = (sums[row] ?? 0) * (momentum[row] ?? 1);
    sums[row] = sum;
    if (sum > largest) largest = sum;
  }
  const scale = largest > 0 ? weight / largest / 2 : 0;
  for (let place = 0; place < count; place++) {
    const row = reached[place] ?? 0;
    const sum = sums[row] ?? 0;
    const index = indexOfRow[row] ?? -1;
    // Twice the sum if it is above 0, else nothing.
    if (index >= 0) scores[index] = (scores[index] ?? 0) + scale * (sum + Math.abs(sum));
    sums[row] = 0;
    isReached[row] = 0;
  }
  reachedCount = 0;
}
