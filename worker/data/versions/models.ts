import { isObject } from "../../lib/json.ts";
import { NONE } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import { serve } from "./history.ts";
import {
  addVersion,
  HISTORY,
  historyOf,
  isModel,
  OfflineScore,
  policyOf,
  Training,
  VERSION,
  versionsOf,
} from "./versions.ts";

/** Keeps a trained model as a version, and serves it unless the tenant's policy holds it back or it was rolled back. */
export function registerModel(
  store: Store,
  tenantId: string,
  modelId: string,
  report: unknown,
): { version: number; served: boolean } {
  const version =
    versionsOf(store, tenantId).find((each) => isModel(each) && each.model_id === modelId) ??
    addVersion(store, tenantId, {
      name: null,
      ranking: {},
      remote: null,
      model: null,
      model_id: modelId,
      // An uploaded model may come with any report.
      training: Training.safeParse(report).data ?? null,
      offline: OfflineScore.safeParse(isObject(report) && report.validation).data ?? null,
    });
  const { pinned, min_ndcg_at_10 } = policyOf(store, tenantId);
  const served = !pinned && !version.rolled_back && (version.offline?.ndcg_at_10 ?? 0) >= min_ndcg_at_10;
  if (served) serve(store, tenantId, version, { action: "model.promote", evidence: report });
  return { version: version.version, served };
}

/** Forgets the models whose snapshots are gone, so that none can be promoted or rolled back to. */
export function forgetLostModels(
  store: Store,
  tenantId: string,
  isStored: (modelId: string) => boolean,
): void {
  const lost = versionsOf(store, tenantId).flatMap((each) =>
    isModel(each) && !isStored(each.model_id ?? "") ? each.version : [],
  );
  if (lost.length === 0) return;
  for (const version of lost) store.put(VERSION, tenantId, String(version), null);
  const history = historyOf(store, tenantId);
  const model = history.model.filter((version) => version !== null && !lost.includes(version));
  store.put(HISTORY, tenantId, NONE, { ...history, model });
}

/** The snapshots that must not be pruned. */
export const readKeptModels = command("version.models", (store, tenantId: string) =>
  versionsOf(store, tenantId).flatMap((each) => each.model_id ?? []),
);
