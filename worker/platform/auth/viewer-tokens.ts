import { z } from "zod";
import { fromBase64Url, fromUtf8, toBase64Url, utf8 } from "../../lib/bytes.ts";
import { hmac } from "../../lib/crypto.ts";
import { Problem } from "../../lib/problem.ts";
import type { Config } from "../config/config.ts";
import { API_KEY } from "../config/credentials.ts";
import { findKeys, type TenantKeys } from "../config/identity.ts";
import type { Caller } from "./caller.ts";

/** The format and the tenant, then the claims, then the signature of all before it. */
const TOKEN = /^(efv1_([\w.-]{1,64})\.([\w-]{1,3000}))\.([\w-]{43})$/;

const Claims = z.object({
  user_id: z.string(),
  /** Epoch milliseconds. */
  expires_at: z.number(),
  /** The key that asked for the token, and whose revocation ends it. Null for the admin token. */
  key_id: z.string().nullable(),
});

export async function mintViewerToken(
  keys: TenantKeys,
  tenantId: string,
  claims: z.infer<typeof Claims>,
): Promise<string> {
  const signed = `efv1_${tenantId}.${toBase64Url(utf8(JSON.stringify(claims)))}`;
  return `${signed}.${toBase64Url(await hmac(keys.signing, signed))}`;
}

export const looksLikeViewerToken = (credential: string): boolean => TOKEN.test(credential);

export async function verifyViewerToken(config: Config, token: string, now: number): Promise<Caller | null> {
  const [, signed = "", tenantId = "", payload = "", tokenId = ""] = TOKEN.exec(token) ?? [];
  const keys = await findKeys(config, tenantId);
  const signature = fromBase64Url(tokenId);
  const bytes = fromBase64Url(payload);
  if (!keys || !signature || !bytes) return null;
  if (!(await crypto.subtle.verify("HMAC", keys.signing, signature, utf8(signed)))) return null;
  const claims = Claims.parse(JSON.parse(fromUtf8(bytes)));
  if (claims.key_id !== null && !config.get(API_KEY, tenantId, claims.key_id)) return null;
  if (claims.expires_at <= now) {
    throw new Problem({
      status: 401,
      code: "token_expired",
      message: "Authorization: the token has expired",
    });
  }
  return { role: "viewer", actor: "viewer", tenantId, userId: claims.user_id, tokenId };
}
