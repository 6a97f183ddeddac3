/**
 * Working space that a feed would otherwise allocate. Each call gives zeros that are good until the next call:
 * ranking never awaits, so one buffer serves every request.
 */
export function scratch<Values extends Float32Array | Uint16Array | Uint8Array>(
  Kind: new (size: number) => Values,
): (size: number) => Values {
  let buffer = new Kind(0);
  let view = buffer;
  return (size) => {
    if (buffer.length < size) buffer = new Kind(size);
    if (view.length !== size) view = buffer.subarray(0, size) as Values;
    view.fill(0);
    return view;
  };
}
