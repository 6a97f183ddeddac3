import type { RawDocument } from "./documents.ts";
import type { Store } from "./store.ts";

export type ChangeHook = (store: Store, changed: RawDocument[]) => void;

const MOST_ROUNDS = 10;

/** Runs `work`, and then the hooks on what was written, until they write no more. */
export function followChanges<T>(store: Store, hooks: readonly ChangeHook[], work: () => T): T {
  let seen = store.position;
  const result = work();
  for (let round = 0; store.position.version > seen.version; round++) {
    // A restore replaces every document at once, with ones that already agree.
    if (store.position.epoch !== seen.epoch) break;
    if (round === MOST_ROUNDS) throw new Error("the hooks keep changing each other's documents");
    const changed = store.changedSince(seen.version);
    seen = store.position;
    for (const hook of hooks) hook(store, changed);
  }
  return result;
}
