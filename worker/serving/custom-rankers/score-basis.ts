import type { Version } from "../../data/versions/versions.ts";
import { fingerprint } from "../../lib/fingerprint.ts";
import { MODEL } from "../../platform/config/published.ts";
import { settingsOf } from "../../platform/config/rankers.ts";
import { requireTenant, type Tenant } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";

/** A digest of what a ranker's version stands on and does not hold: the tenant's settings and the served model. */
export const basisOf = (version: Version, tenant: Tenant, servedModel: string | undefined): number =>
  fingerprint(JSON.stringify([settingsOf(tenant, version), version.model_id ?? servedModel]));

/** A ranker's score holds only for the basis that it was measured on. One from before bases were kept is shown. */
export function withCurrentScores(store: Store, tenantId: string, versions: Version[]): Version[] {
  const tenant = requireTenant(store, tenantId).value;
  const servedModel = store.get(MODEL, tenantId)?.value.id;
  return versions.map((version) => {
    const basis = version.offline?.basis;
    const holds = basis === undefined || basis === basisOf(version, tenant, servedModel);
    return holds ? version : { ...version, offline: null };
  });
}
