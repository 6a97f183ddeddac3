import { fromBase64Url, toBase64Url, utf8 } from "../../lib/bytes.ts";
import { hmac, hmacKey } from "../../lib/crypto.ts";

/** The format, the expiry and the operator's name, then the signature. */
const TICKET = /^efs1\.(\d{1,15})\.([\w.-]{0,64})\.([\w-]{43})$/;

export interface Session {
  /** Null for the admin token. */
  operator: string | null;
  /** Epoch milliseconds. */
  expiresAt: number;
}

const claimsOf = ({ expiresAt, operator }: Session): string => `efs1.${expiresAt}.${operator ?? ""}`;

/** A session as the cookie holds it. It is good only at `host`, and does not reveal the token. */
export async function signTicket(secret: string, host: string, session: Session): Promise<string> {
  const claims = claimsOf(session);
  return `${claims}.${toBase64Url(await hmac(await hmacKey(secret), `${host} ${claims}`))}`;
}

export interface Ticket extends Session {
  isSignedWith(secret: string): Promise<boolean>;
}

/** What a ticket claims, unless it is malformed or has expired. */
export function readTicket(text: string, host: string, now: number): Ticket | null {
  const [, expiry, name, encoded] = TICKET.exec(text) ?? [];
  const session = { operator: name || null, expiresAt: Number(expiry) };
  const signature = encoded === undefined ? null : fromBase64Url(encoded);
  if (!signature || session.expiresAt <= now) return null;
  const signed = utf8(`${host} ${claimsOf(session)}`);
  return {
    ...session,
    isSignedWith: async (secret) => crypto.subtle.verify("HMAC", await hmacKey(secret), signature, signed),
  };
}
