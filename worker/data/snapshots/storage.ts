import {
  cacheSnapshot,
  readCachedSnapshot,
  readSnapshot,
  type SnapshotRef,
  saveSnapshot,
} from "../../../db/data/snapshots.ts";
import { ignore, LATE, within } from "../../lib/async.ts";
import { type Bytes, fromBase64, gunzip, gzip, toBase64 } from "../../lib/bytes.ts";
import { sha256Hex } from "../../lib/crypto.ts";
import { logFailure } from "../../lib/log.ts";
import type { Services } from "../../platform/runtime/services.ts";

/** Starts every id. A change to a snapshot's encoding takes a new one. */
const FORMAT = "s1-";
/** How long Redis has before Postgres is asked as well. */
const HEDGE_MS = 300;

/** Equal content has an equal id, so a rebuild that changes nothing makes no isolate reload. */
export const snapshotId = async (content: Uint8Array): Promise<string> =>
  FORMAT + (await sha256Hex(content)).slice(0, 20);

export async function writeSnapshot(
  { postgres, redis }: Services,
  ref: SnapshotRef,
  content: Uint8Array,
): Promise<void> {
  const body = toBase64(await gzip(content));
  await saveSnapshot(postgres, ref, body);
  await cacheSnapshot(redis, ref, body).catch(logFailure("snapshot_not_cached"));
}

/** From Redis, or else from Postgres. */
export async function loadSnapshot(
  { postgres, redis, waitUntil }: Services,
  ref: SnapshotRef,
): Promise<Bytes> {
  const unpack = async (body: string | null): Promise<Bytes> => {
    if (body === null) throw new Error(`the ${ref.kind} snapshot ${ref.id} is not stored`);
    return gunzip(fromBase64(body));
  };
  const cached = readCachedSnapshot(redis, ref).then(unpack);
  const early = await within(HEDGE_MS, cached).catch(ignore);
  if (early !== undefined && early !== LATE) return early;
  const stored = readSnapshot(postgres, ref, { urgent: true, timeoutMs: 10_000 }).then((body) => {
    if (body !== null && early !== LATE) waitUntil(cacheSnapshot(redis, ref, body).catch(ignore));
    return unpack(body);
  });
  return Promise.any([cached, stored]).catch(() => stored);
}
