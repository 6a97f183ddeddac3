import { fromBase64Url, toBase64Url } from "../../lib/bytes.ts";
import { fingerprint } from "../../lib/fingerprint.ts";

/** A chain ends after this many videos, so that its cursor still fits in an address. */
export const CHAIN_VIDEOS = 1_000;

const FORMAT = 1;
const HEAD_BYTES = 5;

/** Only tells a damaged or misplaced cursor: a forged one can do no more than `exclude=` does. */
function checksum(tenantId: string, served: readonly number[]): number {
  let sum = fingerprint(tenantId);
  for (const each of served) sum = Math.imul(sum ^ each, 0x01000193) + 1;
  return sum >>> 0;
}

/**
 * A cursor is the fingerprint of every video that its chain has served. So nothing is stored for it, and it
 * holds whatever changes between pages: the catalogue, the model, the history or the flags.
 */
export function encodeCursor(tenantId: string, served: readonly number[]): string {
  const view = new DataView(new ArrayBuffer(HEAD_BYTES + 4 * served.length));
  view.setUint8(0, FORMAT);
  view.setUint32(1, checksum(tenantId, served));
  for (const [place, each] of served.entries()) view.setUint32(HEAD_BYTES + 4 * place, each);
  return toBase64Url(new Uint8Array(view.buffer));
}

export function decodeCursor(tenantId: string, cursor: string): number[] | null {
  const bytes = fromBase64Url(cursor);
  const length = ((bytes?.length ?? 0) - HEAD_BYTES) / 4;
  if (bytes?.[0] !== FORMAT || !Number.isInteger(length) || length < 1 || length >= CHAIN_VIDEOS) return null;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const served = Array.from({ length }, (_, place) => view.getUint32(HEAD_BYTES + 4 * place));
  return view.getUint32(1) === checksum(tenantId, served) ? served : null;
}
