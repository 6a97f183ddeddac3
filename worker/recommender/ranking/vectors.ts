export function addScaled(sums: Float32Array, values: Float32Array, weight: number): void {
  for (let index = 0; index < sums.length; index++)
    sums[index] = (sums[index] ?? 0) + weight * (values[index] ?? 0);
}
