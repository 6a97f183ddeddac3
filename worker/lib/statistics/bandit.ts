import { phi, phiInverse } from "./inference.ts";
import { type Sample, sum } from "./moments.ts";

const POINTS = 200;

/**
 * Thompson sampling as traffic shares: each arm gets `floor`, and the rest goes by the chance that its mean
 * is the highest. That chance is integrated over the normal posteriors, so no random draw is needed.
 */
export function thompsonShares(arms: readonly Sample[], floor: number): number[] {
  // An arm that has not yet met a rare reward would look certain to be bad, so all share the widest variance.
  const variance = Math.max(...arms.map((arm) => arm.variance));
  if (variance === 0) {
    const best = Math.max(...arms.map((arm) => arm.mean));
    return withFloor(
      arms.map((arm) => Number(arm.mean === best)),
      floor,
    );
  }
  const beliefs = arms.map(({ mean, n }) => ({ mean, error: Math.sqrt(variance / n) }));
  const quantiles = Array.from({ length: POINTS }, (_, point) => phiInverse((point + 0.5) / POINTS));
  const chances = beliefs.map((own) => {
    const rivals = beliefs.filter((other) => other !== own);
    const beatsAll = (value: number): number =>
      rivals.reduce((chance, rival) => chance * phi((value - rival.mean) / rival.error), 1);
    return sum(quantiles.map((z) => beatsAll(own.mean + z * own.error)));
  });
  return withFloor(chances, floor);
}

function withFloor(chances: readonly number[], floor: number): number[] {
  const scale = (1 - floor * chances.length) / sum(chances);
  return chances.map((chance) => floor + chance * scale);
}
