import { z } from "zod";
import type { Postgres } from "../../../db/platform/postgres.ts";
import { type MirroredDocument, readMirror, type TenantMirror } from "../../../db/platform/tenant-configs.ts";
import { ignore } from "../../lib/async.ts";
import { seal, unseal } from "../../lib/crypto.ts";
import type { Kind, RawDocument } from "../control/documents.ts";
import type { Store } from "../control/store.ts";
import { API_KEY, TENANT_SECRETS } from "./credentials.ts";
import { CATALOGUE, TAKEDOWN } from "./published.ts";
import { TENANT } from "./tenant.ts";

const COPIED: Kind<unknown>[] = [API_KEY, TENANT_SECRETS, CATALOGUE, TAKEDOWN];

/** Enough to authenticate and to serve the editorial feed. */
export const MIRRORED_KINDS = [TENANT, ...COPIED].map((kind) => kind.name);

/** A tenant's row, with its secrets not yet sealed. The targeting lists are left out: they hold raw ids. */
export function mirrorOf(store: Store, tenantId: string): TenantMirror | null {
  const tenant = store.get(TENANT, tenantId)?.value;
  if (!tenant) return null;
  const documents = COPIED.flatMap((kind) =>
    store.list(kind, tenantId).map(({ name, value }) => ({ kind: kind.name, name, value })),
  );
  documents.push({ kind: TENANT.name, name: "", value: { ...tenant, allowlist: [], blocklist: [] } });
  const { personalization_enabled, rollout_percentage } = tenant;
  return { tenant_id: tenantId, personalization_enabled, rollout_percentage, documents };
}

/** Beside the hashes, the hashing key would undo them, so it is sealed with the admin token. */
export async function sealMirror(mirror: TenantMirror, adminToken: string | null): Promise<TenantMirror> {
  const documents: MirroredDocument[] = [];
  for (const each of mirror.documents) {
    if (each.kind !== TENANT_SECRETS.name) documents.push(each);
    else if (adminToken)
      documents.push({ ...each, value: await seal(adminToken, JSON.stringify(each.value)) });
  }
  return { ...mirror, documents };
}

/** Secrets that the token does not open are left out; keys still work without them. */
export async function loadMirror(postgres: Postgres, adminToken: string | null): Promise<RawDocument[]> {
  const documents: RawDocument[] = [];
  for (const row of await readMirror(postgres)) {
    for (const { kind, name, value } of row.documents) {
      const body =
        kind === TENANT_SECRETS.name
          ? await unseal(adminToken ?? "", z.string().parse(value)).catch(ignore)
          : JSON.stringify(value);
      if (body !== undefined) documents.push({ kind, tenant_id: row.tenant_id, name, body, version: 0 });
    }
  }
  return documents;
}
