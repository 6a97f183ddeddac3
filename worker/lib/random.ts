/** Uniform on [0, 1). */
export type Random = () => number;

/** Spreads a 32-bit integer's bits, so that near inputs give unrelated outputs. */
function scramble(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  const second = Math.imul(first ^ (first >>> 15), 0x735a2d97);
  return (second ^ (second >>> 15)) >>> 0;
}

/** SplitMix32: the same seed gives the same numbers in every runtime. */
export function seededRandom(seed: number): Random {
  let state = scramble(seed);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    return scramble(state) / 2 ** 32;
  };
}

/** Both shapes must be at least 1. */
export function drawBeta(random: Random, alpha: number, beta: number): number {
  const successes = drawGamma(random, alpha);
  return successes / (successes + drawGamma(random, beta));
}

/** Marsaglia and Tsang's method. */
function drawGamma(random: Random, shape: number): number {
  const d = shape - 1 / 3;
  while (true) {
    const normal = Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
    const v = (1 + normal / Math.sqrt(9 * d)) ** 3;
    if (v > 0 && Math.log(1 - random()) < normal ** 2 / 2 + d * (1 - v + Math.log(v))) return d * v;
  }
}
