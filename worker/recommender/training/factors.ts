import { seededRandom } from "../../lib/random.ts";
import type { FactorRows } from "../ranking/factors.ts";
import type { Links } from "../ranking/links.ts";
import type { Model } from "../ranking/model.ts";
import { prune } from "./prune.ts";
import { type Sliced, TimeSlicer } from "./time-slices.ts";
import type { Watches } from "./watches.ts";

const FACTORS = 24;
/** Every feed reads several factors, so each keeps only the videos that it says most about. */
const VIDEOS_PER_TASTE = 600;
const ROUNDS = 8;
const SHRINKAGE = 50;

/**
 * The leading directions of the normalized co-watch matrix, by subspace iteration. Where most pairs of videos
 * have been seen together once or never, these latent factors carry what single pairs are too noisy to show.
 */
export function* fitFactors(
  watches: Watches,
  mostVideos: number,
): Sliced<Pick<Model, "toFactors" | "fromFactors">> {
  const size = Math.min(watches.ids.length, mostVideos);
  const degrees = yield* timesCoWatches(watches, new Float64Array(size).fill(1));
  const roots = degrees.map((degree) => Math.sqrt(degree + SHRINKAGE));
  const shrunk = (vector: Float64Array): Float64Array =>
    vector.map((value, video) => value / (roots[video] ?? 1));

  const random = seededRandom(1);
  let basis: Float64Array[] = [];
  let images: Float64Array[] = Array.from({ length: Math.min(FACTORS, size) }, () =>
    roots.map(() => random() - 0.5),
  );
  for (let round = 0; round < ROUNDS; round++) {
    basis = [];
    for (const image of images) {
      basis.push(orthonormal(image, basis));
      yield;
    }
    images = [];
    for (const vector of basis) images.push(shrunk(yield* timesCoWatches(watches, shrunk(vector))));
  }

  const toFactors = yield* prune({
    rows: size,
    columns: basis.length,
    keep: () => FACTORS,
    fill: (video, values) => {
      values.set(images.map((image) => (image[video] ?? 0) / (roots[video] ?? 1)));
      return 50 * FACTORS;
    },
  });
  const fromFactors = yield* prune({
    rows: basis.length,
    columns: size,
    keep: () => VIDEOS_PER_TASTE,
    fill: (factor, values) => {
      values.set(roots.map((root, video) => root * (basis[factor]?.[video] ?? 0)));
      return 20 * size;
    },
  });
  return { toFactors: filled(toFactors, basis.length), fromFactors };
}

function filled({ starts, scales, targets, levels }: Links, width: number): FactorRows {
  const full = new Int8Array(scales.length * width);
  for (let row = 0, entry = 0; row < scales.length; row++) {
    for (; entry < (starts[row + 1] ?? 0); entry++)
      full[row * width + (targets[entry] ?? 0)] = levels[entry] ?? 0;
  }
  return { scales, levels: full };
}

/** Multiplies by the co-watch matrix without its diagonal, and without ever forming it. */
function* timesCoWatches(watches: Watches, vector: Float64Array): Sliced<Float64Array<ArrayBuffer>> {
  const slicer = new TimeSlicer();
  const product = new Float64Array(vector.length);
  for (let user = 0; user < watches.users; user++) {
    if (slicer.due(10 * addUser(watches, user, vector, product) + 10)) yield;
  }
  return product;
}

function addUser(
  { starts, videos, weights }: Watches,
  user: number,
  vector: Float64Array,
  product: Float64Array,
): number {
  const start = starts[user] ?? 0;
  const end = starts[user + 1] ?? 0;
  let sum = 0;
  for (let entry = start; entry < end; entry++) {
    const video = videos[entry] ?? 0;
    if (video < vector.length) sum += (weights[entry] ?? 0) * (vector[video] ?? 0);
  }
  for (let entry = start; entry < end; entry++) {
    const video = videos[entry] ?? 0;
    const weight = weights[entry] ?? 0;
    if (video < vector.length)
      product[video] = (product[video] ?? 0) + weight * (sum - weight * (vector[video] ?? 0));
  }
  return end - start;
}

function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let place = 0; place < a.length; place++) sum += (a[place] ?? 0) * (b[place] ?? 0);
  return sum;
}

/** What is left of `vector` outside the `basis`, at length 1; zeros when nothing is. */
function orthonormal(vector: Float64Array, basis: readonly Float64Array[]): Float64Array {
  const rest = vector.slice();
  for (const other of basis) {
    const overlap = dot(rest, other);
    for (let place = 0; place < rest.length; place++)
      rest[place] = (rest[place] ?? 0) - overlap * (other[place] ?? 0);
  }
  const length = Math.sqrt(dot(rest, rest));
  return rest.map((value) => (length > 1e-9 ? value / length : 0));
}
