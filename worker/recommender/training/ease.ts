import type { Links } from "../ranking/links.ts";
import { prune } from "./prune.ts";
import { type Sliced, TimeSlicer } from "./time-slices.ts";
import { neighboursFor, type Watches } from "./watches.ts";

/** Where a row starts in a symmetric matrix that is stored as its lower triangle. */
const rowStart = (row: number): number => (row * (row + 1)) / 2;
const entryOf = (a: number, b: number): number => (a > b ? rowStart(a) + b : rowStart(b) + a);

/** Writes what watching one video says of each of the others. */
export type EaseRow = (video: number, values: Float32Array) => void;

/**
 * EASE (Steck, 2019) over the `size` most watched videos: a ridge regression of each video on all the others,
 * which one matrix inversion solves for all of them.
 */
export function* solveEase(watches: Watches, size: number, ridge: number): Sliced<EaseRow> {
  const matrix = yield* coWatches(watches, size, 1 / ridge);
  for (let video = 0; video < size; video++)
    matrix[entryOf(video, video)] = (matrix[entryOf(video, video)] ?? 0) + 1;
  yield* sweep(matrix, size);
  const diagonal = Float32Array.from({ length: size }, (_, video) => matrix[entryOf(video, video)] ?? 0);
  return (video, values) => {
    for (let other = 0; other < size; other++) {
      values[other] = other === video ? 0 : -(matrix[entryOf(video, other)] ?? 0) / (diagonal[other] ?? 1);
    }
  };
}

export function* fitTogether(watches: Watches, mostVideos: number, ridge: number): Sliced<Links> {
  const size = Math.min(watches.ids.length, mostVideos);
  const write = yield* solveEase(watches, size, ridge);
  return yield* prune({
    rows: size,
    columns: size,
    keep: () => neighboursFor(watches),
    fill: (video, values) => {
      write(video, values);
      return 10 * size;
    },
  });
}

function* coWatches(
  { users, starts, videos, weights }: Watches,
  size: number,
  scale: number,
): Sliced<Float32Array> {
  const slicer = new TimeSlicer();
  const matrix = new Float32Array(rowStart(size));
  const addPairs = (first: number, last: number): void => {
    const video = videos[last] ?? 0;
    const weight = scale * (weights[last] ?? 0);
    for (let other = first; other <= last; other++) {
      if ((videos[other] ?? 0) >= size) continue;
      const entry = entryOf(video, videos[other] ?? 0);
      matrix[entry] = (matrix[entry] ?? 0) + weight * (weights[other] ?? 0);
    }
  };
  for (let user = 0; user < users; user++) {
    const first = starts[user] ?? 0;
    for (let last = first; last < (starts[user + 1] ?? 0); last++) {
      if ((videos[last] ?? 0) < size) addPairs(first, last);
      if (slicer.due(6 * (last - first + 2))) yield;
    }
  }
  return matrix;
}

type Four = readonly [Float64Array, Float64Array, Float64Array, Float64Array];

/**
 * Turns a positive definite matrix into minus its inverse, in place, by the sweep operator. Sweeping on a pivot
 * subtracts one vector's outer product; four are gathered and subtracted together, as memory is the bottleneck.
 */
function* sweep(matrix: Float32Array, size: number): Sliced<void> {
  const slicer = new TimeSlicer();
  const vector = (): Float64Array => new Float64Array(size);
  const pending: Four = [vector(), vector(), vector(), vector()];
  for (let first = 0; first < size; first += pending.length) {
    pending.forEach((update, place) => {
      if (first + place < size) sweepVector(matrix, first + place, pending.slice(0, place), update);
      else update.fill(0);
    });
    for (let row = 0; row < size; row++) {
      subtractProducts(matrix, row, pending);
      if (slicer.due(2 * row + 50)) yield;
    }
    for (let pivot = first; pivot < Math.min(size, first + pending.length); pivot++) {
      matrix[entryOf(pivot, pivot)] = (matrix[entryOf(pivot, pivot)] ?? 0) - 2;
    }
  }
}

/** The pivot's column as it will be after the `earlier` updates, less 1 at the pivot, over the pivot's root. */
function sweepVector(
  matrix: Float32Array,
  pivot: number,
  earlier: Float64Array[],
  update: Float64Array,
): void {
  for (let row = 0; row < update.length; row++) {
    let value = matrix[entryOf(row, pivot)] ?? 0;
    for (const other of earlier) value -= (other[row] ?? 0) * (other[pivot] ?? 0);
    update[row] = value;
  }
  const value = update[pivot] ?? 1;
  update[pivot] = value - 1;
  for (let row = 0; row < update.length; row++) update[row] = (update[row] ?? 0) / Math.sqrt(value);
}

function subtractProducts(matrix: Float32Array, row: number, [a, b, c, d]: Four): void {
  const [ar, br, cr, dr] = [a[row] ?? 0, b[row] ?? 0, c[row] ?? 0, d[row] ?? 0];
  const start = rowStart(row) | 0;
  for (let column = 0; column <= row; column++) {
    const products =
      ar * (a[column] ?? 0) + br * (b[column] ?? 0) + cr * (c[column] ?? 0) + dr * (d[column] ?? 0);
    matrix[start + column] = (matrix[start + column] ?? 0) - products;
  }
}
