import { randomHex, sha256Hex } from "../../lib/crypto.ts";
import type { Config } from "../config/config.ts";
import { API_KEY } from "../config/credentials.ts";
import type { Caller } from "./caller.ts";

/** A key names its tenant, so that people and the lease both know where to look. */
const KEY = /^efk_([\w.-]{1,64})_[\da-f]{48}$/;
const idOf = (hash: string): string => hash.slice(0, 16);

export interface NewKey {
  key: string;
  id: string;
  hash: string;
}

export async function mintKey(tenantId: string): Promise<NewKey> {
  const key = `efk_${tenantId}_${randomHex(24)}`;
  const hash = await sha256Hex(key);
  return { key, id: idOf(hash), hash };
}

export const looksLikeKey = (credential: string): boolean => KEY.test(credential);

/** Saves hashing a key on every request. Only keys that were once good get in, so it stays small. */
const hashes = new Map<string, string>();

export async function verifyKey(config: Config, key: string): Promise<Caller | null> {
  const tenantId = KEY.exec(key)?.[1];
  if (tenantId === undefined) return null;
  const hash = hashes.get(key) ?? (await sha256Hex(key));
  const keyId = idOf(hash);
  if (config.get(API_KEY, tenantId, keyId)?.hash !== hash) {
    hashes.delete(key);
    return null;
  }
  hashes.set(key, hash);
  return { role: "tenant", actor: `key:${keyId}`, tenantId, keyId };
}
