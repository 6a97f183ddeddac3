import { type Blend, SIGNALS, type Signal } from "../ranking/blend.ts";
import { COLUMNS, type Example } from "./examples.ts";
import { type Sliced, TimeSlicer } from "./time-slices.ts";

/** How hard weights are pulled to their priors: a few cases move them little, and thousands freely. */
const PULL = 2;
const MOST_STEPS = 20;
const SETTLED = 0.01;
const WIDTH = COLUMNS.length;

export interface Fit {
  readonly blend: Blend;
  /** Minus the log likelihood, with the pull. */
  readonly loss: number;
}

/** The loss around some weights, to the second order. */
interface Slope {
  loss: number;
  readonly gradient: Float64Array;
  readonly hessian: Float64Array;
}

/**
 * The weights of the `free` signals under which the targets are likeliest, if viewers choose by the softmax of
 * the scores. The loss is convex, so Newton's method finds its one best point within the signals' ranges.
 */
export function* fitBlend(examples: readonly Example[], free: readonly Signal[]): Sliced<Fit> {
  let weights: Float64Array = Float64Array.from(COLUMNS, (name) =>
    free.includes(name) ? SIGNALS[name].prior : 0,
  );
  let slope = yield* slopeAt(examples, weights);
  let stride = 1;
  for (let step = 0; step < MOST_STEPS; step++) {
    const move = newtonMove(slope, weights, free).map((change) => change * stride);
    if (move.every((change) => Math.abs(change) < SETTLED)) break;
    const trial = weights.map((weight, column) => weight + (move[column] ?? 0));
    const there = yield* slopeAt(examples, trial);
    if (there.loss < slope.loss) [weights, slope, stride] = [trial, there, 1];
    else stride /= 2;
  }
  const blend = Object.fromEntries(
    free.map((name) => [name, Number(weights[COLUMNS.indexOf(name)]?.toFixed(3))]),
  );
  return { blend, loss: slope.loss };
}

function* slopeAt(examples: readonly Example[], weights: Float64Array): Sliced<Slope> {
  const slicer = new TimeSlicer();
  const slope = { loss: 0, gradient: new Float64Array(WIDTH), hessian: new Float64Array(WIDTH * WIDTH) };
  COLUMNS.forEach((name, column) => {
    const drift = (weights[column] ?? 0) - SIGNALS[name].prior;
    slope.loss += (PULL * drift ** 2) / 2;
    slope.gradient[column] = PULL * drift;
    slope.hessian[column * WIDTH + column] = PULL;
  });
  for (const example of examples) {
    addExample(slope, example, weights);
    if (slicer.due(example.values.length * WIDTH * 2)) yield;
  }
  return slope;
}

function addExample(slope: Slope, { targets, values }: Example, weights: Float64Array): void {
  const { gradient, hessian } = slope;
  const scores = Array.from({ length: values.length / WIDTH }, (_, row) => {
    let score = 0;
    for (let a = 0; a < WIDTH; a++) score += (weights[a] ?? 0) * (values[row * WIDTH + a] ?? 0);
    return score;
  });
  const top = Math.max(...scores);
  const odds = scores.map((score) => Math.exp(score - top));
  const total = odds.reduce((sum, value) => sum + value, 0);
  // A user with more targets says more, but not in proportion: they come from one sitting.
  const importance = Math.sqrt(targets);
  const mean = new Float64Array(WIDTH);
  odds.forEach((value, row) => {
    const chance = value / total;
    const observed = row < targets ? 1 / targets : 0;
    slope.loss -= importance * observed * ((scores[row] ?? 0) - top - Math.log(total));
    for (let a = 0; a < WIDTH; a++) {
      const signal = values[row * WIDTH + a] ?? 0;
      if (signal === 0) continue;
      mean[a] = (mean[a] ?? 0) + chance * signal;
      gradient[a] = (gradient[a] ?? 0) + importance * (chance - observed) * signal;
      addToRow(hessian, a, importance * chance * signal, values, row * WIDTH);
    }
  });
  const means = Float32Array.from(mean);
  for (let a = 0; a < WIDTH; a++) addToRow(hessian, a, -importance * (mean[a] ?? 0), means, 0);
}

function addToRow(
  hessian: Float64Array,
  row: number,
  scale: number,
  values: Float32Array,
  offset: number,
): void {
  for (let b = 0; b < WIDTH; b++) {
    hessian[row * WIDTH + b] = (hessian[row * WIDTH + b] ?? 0) + scale * (values[offset + b] ?? 0);
  }
}

/** The move to the bottom of the slope's bowl that stays in range, by coordinate descent. */
function newtonMove(
  { gradient, hessian }: Slope,
  weights: Float64Array,
  free: readonly Signal[],
): Float64Array {
  const move = new Float64Array(WIDTH);
  for (let round = 0; round < 200; round++) {
    for (const name of free) {
      const a = COLUMNS.indexOf(name);
      const weight = weights[a] ?? 0;
      let push = gradient[a] ?? 0;
      for (let b = 0; b < WIDTH; b++) push += (hessian[a * WIDTH + b] ?? 0) * (move[b] ?? 0);
      const wanted = weight + (move[a] ?? 0) - push / (hessian[a * WIDTH + a] ?? 1);
      move[a] = Math.min(SIGNALS[name].max, Math.max(SIGNALS[name].min, wanted)) - weight;
    }
  }
  return move;
}
