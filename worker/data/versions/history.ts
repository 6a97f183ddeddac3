import { z } from "zod";
import { MODEL } from "../../platform/config/published.ts";
import { RANKER, RankerVersion } from "../../platform/config/rankers.ts";
import { requireTenant, TENANT } from "../../platform/config/tenant.ts";
import { NONE, type RawDocument } from "../../platform/control/documents.ts";
import type { AuditNote, Store } from "../../platform/control/store.ts";
import { findVersion, HISTORY, historyOf, markVersion, policyOf, type Version } from "./versions.ts";

const STEPS_BACK = 10;

export const Part = z.enum(["ranker", "model"]);
export type Part = z.infer<typeof Part>;

export type Served = Record<Part, number | null>;
type Note = Pick<AuditNote, "action" | "reason" | "evidence">;

export function servedOf(store: Store, tenantId: string): Served {
  const { ranker } = requireTenant(store, tenantId).value;
  return {
    ranker: ranker === null ? null : (store.get(RANKER, tenantId, ranker)?.value.version ?? null),
    model: store.get(MODEL, tenantId)?.value.version ?? null,
  };
}

/** Records a change of the served ranker or model, so that it is watched and can be undone. */
function noteServed(store: Store, tenantId: string): void {
  const served = servedOf(store, tenantId);
  for (const part of Part.options) {
    const history = historyOf(store, tenantId);
    if (served[part] === (history[part].at(-1) ?? null)) continue;
    store.put(HISTORY, tenantId, NONE, {
      ...history,
      [part]: [...history[part].slice(-STEPS_BACK), served[part]],
    });
    const promoted_at = new Date(store.now).toISOString();
    markVersion(store, tenantId, served[part], { promoted_at, rolled_back: null });
  }
}

const DECIDING = new Set([TENANT.name, RANKER.name, MODEL.name, HISTORY.name]);

/** Control's hook, so that no route can change what is served unseen. */
export function followServed(store: Store, changed: RawDocument[]): void {
  const tenantIds = new Set(changed.flatMap(({ kind, tenant_id }) => (DECIDING.has(kind) ? tenant_id : [])));
  for (const tenantId of tenantIds) if (store.get(TENANT, tenantId)) noteServed(store, tenantId);
}

export const Watch = z.object({ part: Part, version: z.number(), until: z.string() });
export type Watch = z.infer<typeof Watch>;

/** The served versions that would be rolled back if they failed. */
export function watchesOf(store: Store, tenantId: string): Watch[] {
  const { enabled, seconds } = policyOf(store, tenantId).watch;
  const served = servedOf(store, tenantId);
  return Part.options.flatMap((part) => {
    const found = findVersion(store, tenantId, served[part]);
    if (!enabled || !found?.promoted_at) return [];
    const until = Date.parse(found.promoted_at) + seconds * 1_000;
    return until > store.now ? { part, version: found.version, until: new Date(until).toISOString() } : [];
  });
}

/** Makes a version the tenant's model or its ranker; null is the tenant's own ranking. */
export function serve(store: Store, tenantId: string, version: Version | null, note: Note): void {
  if (version?.name === null && version.model_id !== null) {
    const model = {
      id: version.model_id,
      published_at: new Date(store.now).toISOString(),
      version: version.version,
    };
    store.change({ ...note, kind: MODEL, tenantId }, (before) => (before?.id === model.id ? before : model));
  } else {
    const name = version?.name ?? null;
    if (name !== null)
      store.change({ ...note, kind: RANKER, tenantId, name }, () => RankerVersion.parse(version));
    const tenant = requireTenant(store, tenantId).value;
    store.change({ ...note, kind: TENANT, tenantId }, () => ({ ...tenant, ranker: name }));
  }
  noteServed(store, tenantId);
}

const without = (served: (number | null)[], isGone: (number: number | null) => boolean): (number | null)[] =>
  served.filter((number) => !isGone(number)).filter((number, place, kept) => number !== kept[place - 1]);

/** What a rollback can return to, oldest first. The version that it ends is not among them, whenever it was served. */
export function earlierServed(store: Store, tenantId: string, part: Part): (number | null)[] {
  const served = historyOf(store, tenantId)[part];
  const ending = served.at(-1);
  return without(served.slice(0, -1), (number) => number !== null && number === ending);
}

/**
 * Serves what was served before; failing that, the tenant's own ranking or no model. The history only gets
 * shorter, so rollbacks cannot go back and forth.
 */
export function stepBack(store: Store, tenantId: string, part: Part, note: Note): void {
  const earlier = earlierServed(store, tenantId, part);
  store.put(HISTORY, tenantId, NONE, { ...historyOf(store, tenantId), [part]: earlier });
  const version = findVersion(store, tenantId, earlier.at(-1) ?? null);
  if (version || part === "ranker") serve(store, tenantId, version ?? null, note);
  else store.discard({ ...note, kind: MODEL, tenantId });
}

/** Takes a ranker that was rolled back or deleted out of what `versions rollback` can return to. */
export function forgetServed(store: Store, tenantId: string, rankerName: string): void {
  const history = historyOf(store, tenantId);
  const ranker = without(
    history.ranker,
    (number) => findVersion(store, tenantId, number)?.name === rankerName,
  );
  if (ranker.length < history.ranker.length) store.put(HISTORY, tenantId, NONE, { ...history, ranker });
}

/** The version that was last served under a ranker's name. Null if the ranker is gone, or all of it was rolled back. */
export function lastServedAs(store: Store, tenantId: string, name: string | null): Version | null {
  const current = name === null ? undefined : store.get(RANKER, tenantId, name)?.value.version;
  if (current === undefined) return null;
  const versions = [current, ...historyOf(store, tenantId).ranker].map((number) =>
    findVersion(store, tenantId, number),
  );
  return versions.findLast((version) => version?.name === name && !version.rolled_back) ?? null;
}
