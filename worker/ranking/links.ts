/** A sparse matrix at three bytes an entry. Row `r` holds the entries from `starts[r]` up to `starts[r + 1]`. */
export interface Links {
  readonly starts: Uint32Array;
  /** An entry's weight is its level times its row's scale. */
  readonly scales: Float32Array;
  readonly targets: Uint16Array | Uint8Array;
  readonly levels: Int8Array;
}

/** The same links in less memory, where there are few enough targets. */
export const narrowed = (links: Links): Links =>
  links.targets.every((target) => target < 256)
    ? { ...links, targets: new Uint8Array(links.targets) }
    : links;

/** Adds `amount` times a row to `sums`. A row that the matrix does not have adds nothing. */
export function spread(links: Links, row: number, amount: number, sums: Float32Array): void {
  if (row < 0 || row >= links.scales.length) return;
  const { starts, targets, levels } = links;
  const scale = amount * (links.scales[row] ?? 0);
  const end = starts[row + 1] ?? 0;
  for (let entry = starts[row] ?? 0; entry < end; entry++) {
    const target = targets[entry] ?? 0;
    sums[target] = (sums[target] ?? 0) + scale * (levels[entry] ?? 0);
  }
}
