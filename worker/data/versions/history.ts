import { MODEL } from "../../platform/config/published.ts";
import { RANKER, RankerVersion } from "../../platform/config/rankers.ts";
import { requireTenant, TENANT } from "../../platform/config/tenant.ts";
import { NONE } from "../../platform/control/documents.ts";
import type { AuditNote, Store } from "../../platform/control/store.ts";
import { HISTORY, type History, historyOf, VERSION, type Version } from "./versions.ts";

const STEPS_BACK = 10;

export type Served = Record<keyof History, number | null>;

export function servedOf(store: Store, tenantId: string): Served {
  const { ranker } = requireTenant(store, tenantId).value;
  return {
    ranker: ranker === null ? null : (store.get(RANKER, tenantId, ranker)?.value.version ?? null),
    model: store.get(MODEL, tenantId)?.value.version ?? null,
  };
}

/** Call it after whatever may change the ranker or the model that a tenant serves, so that it can be undone. */
export function noteServed(store: Store, tenantId: string): void {
  const served = servedOf(store, tenantId);
  for (const part of ["ranker", "model"] as const) {
    const history = historyOf(store, tenantId);
    if (served[part] === (history[part].at(-1) ?? null)) continue;
    store.put(HISTORY, tenantId, NONE, {
      ...history,
      [part]: [...history[part].slice(-STEPS_BACK), served[part]],
    });
  }
}

/** Makes a version the tenant's model or its ranker; null is the tenant's own ranking. */
export function serve(
  store: Store,
  tenantId: string,
  version: Version | null,
  note: Pick<AuditNote, "action" | "evidence">,
): void {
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

/** Takes a ranker that was rolled back out of what `versions rollback` can return to. */
export function forgetServed(store: Store, tenantId: string, rankerName: string): void {
  const history = historyOf(store, tenantId);
  const ranker = history.ranker
    .filter((number) => store.get(VERSION, tenantId, String(number))?.value.name !== rankerName)
    .filter((number, place, kept) => number !== kept[place - 1]);
  if (ranker.length < history.ranker.length) store.put(HISTORY, tenantId, NONE, { ...history, ranker });
}
