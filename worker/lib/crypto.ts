import { type Bytes, fromBase64, fromUtf8, toBase64, toHex, utf8 } from "./bytes.ts";

export type Key = Awaited<ReturnType<typeof crypto.subtle.importKey>>;

export const randomHex = (bytes: number): string => toHex(crypto.getRandomValues(new Uint8Array(bytes)));

export async function sha256(data: string | Uint8Array): Promise<Bytes> {
  const bytes = typeof data === "string" ? utf8(data) : (data as Bytes);
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
}

export const sha256Hex = async (data: string | Uint8Array): Promise<string> => toHex(await sha256(data));

export const hmacKey = (secret: string): Promise<Key> =>
  crypto.subtle.importKey("raw", utf8(secret), { name: "HMAC", hash: "SHA-256" }, false, ["sign", "verify"]);

export const hmac = async (key: Key, message: string): Promise<Bytes> =>
  new Uint8Array(await crypto.subtle.sign("HMAC", key, utf8(message)));

const NONCE_BYTES = 12;

const sealingKey = async (secret: string): Promise<Key> =>
  crypto.subtle.importKey("raw", await sha256(`seal\0${secret}`), "AES-GCM", false, ["encrypt", "decrypt"]);

export async function seal(secret: string, plain: string): Promise<string> {
  const iv = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
  const sealed = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, await sealingKey(secret), utf8(plain));
  return toBase64(Uint8Array.of(...iv, ...new Uint8Array(sealed)));
}

/** Throws if `secret` is not the one that sealed it. */
export async function unseal(secret: string, sealed: string): Promise<string> {
  const bytes = fromBase64(sealed);
  const algorithm = { name: "AES-GCM", iv: bytes.subarray(0, NONCE_BYTES) };
  const plain = await crypto.subtle.decrypt(algorithm, await sealingKey(secret), bytes.subarray(NONCE_BYTES));
  return fromUtf8(new Uint8Array(plain));
}
