import { toHex } from "../../lib/bytes.ts";
import { hmac, hmacKey, type Key } from "../../lib/crypto.ts";
import { unavailable } from "../../lib/problem.ts";
import type { Config } from "./config.ts";
import { TENANT_SECRETS, type TenantSecrets } from "./credentials.ts";

export type TenantKeys = Record<keyof TenantSecrets, Key>;

const imported = new WeakMap<TenantSecrets, TenantKeys>();

/** Null only for an unknown tenant, or one read from a mirror whose secrets could not be opened. */
export async function findKeys(config: Config, tenantId: string): Promise<TenantKeys | null> {
  const secrets = config.get(TENANT_SECRETS, tenantId);
  if (!secrets) return null;
  const keys = imported.get(secrets) ?? {
    hashing: await hmacKey(secrets.hashing),
    signing: await hmacKey(secrets.signing),
  };
  imported.set(secrets, keys);
  return keys;
}

export async function requireKeys(config: Config, tenantId: string): Promise<TenantKeys> {
  const keys = await findKeys(config, tenantId);
  if (!keys) throw unavailable("the tenant's secrets cannot be read");
  return keys;
}

/** What stands in for text that may identify a person: 32 hex digits, different for each tenant and purpose. */
export async function keyedHash(keys: TenantKeys, purpose: string, value: string): Promise<string> {
  return toHex((await hmac(keys.hashing, `${purpose}\0${value}`)).subarray(0, 16));
}

export const hashUser = (keys: TenantKeys, userId: string): Promise<string> =>
  keyedHash(keys, "user", userId);
