import { mergePatch } from "../../lib/json.ts";
import { conflict, invalid, notFound, parseInput } from "../../lib/problem.ts";
import {
  API_KEY,
  type ApiKey,
  TENANT_SECRETS,
  type TenantSecrets,
} from "../../platform/config/credentials.ts";
import { DELETION } from "../../platform/config/deletion.ts";
import { RANKER } from "../../platform/config/rankers.ts";
import { requireTenant, TENANT, type Tenant, TenantSettings } from "../../platform/config/tenant.ts";
import { NONE } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";

const MOST_KEYS = 50;

interface KeyInput {
  tenantId: string;
  id: string;
  hash: string;
  label: string | null;
}

const keyChange = (action: string, tenantId: string, id: string) =>
  ({ kind: API_KEY, action, tenantId, name: id, redact: ({ hash: _, ...shown }: ApiKey) => shown }) as const;

function storeKey(store: Store, { tenantId, id, hash, label }: KeyInput): ApiKey {
  const created_at = new Date(store.now).toISOString();
  return store.change(keyChange("key.create", tenantId, id), (known) => known ?? { hash, label, created_at })
    .value;
}

function checkRanker(store: Store, tenantId: string, { ranker }: TenantSettings): void {
  if (ranker !== null && !store.get(RANKER, tenantId, ranker)) {
    throw invalid("ranker", `this tenant has no ranker ${JSON.stringify(ranker)}`);
  }
}

export const createTenant = command(
  "tenant.create",
  (
    store,
    { settings, secrets, key }: { settings: TenantSettings; secrets: TenantSecrets; key: KeyInput },
  ) => {
    const { tenantId } = key;
    const known = store.get(TENANT, tenantId);
    // The same key means the same call, repeated after a lost answer.
    if (known && store.get(API_KEY, tenantId, key.id)) return known;
    if (known) throw conflict(`tenant_id: ${JSON.stringify(tenantId)} is taken`);
    if (store.get(DELETION, NONE, tenantId)) {
      throw conflict(
        `tenant_id: ${JSON.stringify(tenantId)} is still being deleted; try again when its data is purged`,
      );
    }
    checkRanker(store, tenantId, settings);
    const tenant: Tenant = {
      tenant_id: tenantId,
      ...settings,
      guard: { state: "ok", ceiling: null },
      created_at: new Date(store.now).toISOString(),
    };
    const created = store.change({ kind: TENANT, action: "tenant.create", tenantId }, () => tenant);
    store.put(TENANT_SECRETS, tenantId, NONE, secrets);
    storeKey(store, key);
    return created;
  },
);

export const patchTenant = command("tenant.patch", (store, input: { tenantId: string; patch: unknown }) => {
  const { tenantId, patch } = input;
  const { tenant_id, guard, created_at, ...before } = requireTenant(store, tenantId).value;
  return store.change({ kind: TENANT, action: "tenant.update", tenantId }, () => {
    const settings = parseInput(TenantSettings, mergePatch(before, patch));
    checkRanker(store, tenantId, settings);
    return { tenant_id, ...settings, guard, created_at };
  });
});

export const readTenant = command("tenant.read", requireTenant);

export const listTenants = command("tenant.list", (store, _: null) => store.list(TENANT));

export const createKey = command("key.create", (store, key: KeyInput) => {
  requireTenant(store, key.tenantId);
  if (store.list(API_KEY, key.tenantId).length >= MOST_KEYS) {
    throw conflict(`tenant_id: a tenant can have ${MOST_KEYS} keys; revoke one first`);
  }
  return storeKey(store, key);
});

export const listKeys = command("key.list", (store, tenantId: string) => {
  requireTenant(store, tenantId);
  return store.list(API_KEY, tenantId);
});

export const revokeKey = command(
  "key.revoke",
  (store, { tenantId, id }: { tenantId: string; id: string }) => {
    requireTenant(store, tenantId);
    if (!store.discard(keyChange("key.revoke", tenantId, id)))
      throw notFound("key_id: this tenant has no such key");
  },
);
