import type { HonoRequest } from "hono/request";
import { parse, serialize } from "hono/utils/cookie";
import { forbidden } from "../../lib/problem.ts";
import { HOUR_MS } from "../../lib/time.ts";
import type { Services } from "../runtime/services.ts";
import { ADMIN, type Staff } from "./caller.ts";
import { findOperator, type Operator, staffOf } from "./operator-tokens.ts";
import { readTicket, signTicket } from "./session-tickets.ts";

const SESSION_MS = 12 * HOUR_MS;
const LOOPBACK = ["127.0.0.1", "localhost", "[::1]"];

const hostOf = (request: HonoRequest): string => new URL(request.url).host;

/** A backup holds one half of an operator's key and the deployment the other: neither alone can sign. */
const secretOf = (adminToken: string, operator?: Operator): string =>
  adminToken + (operator?.session_secret ?? "");

/** Browsers share cookies between ports, so each local stack has a name of its own. */
function cookieOf(request: HonoRequest): { name: string; secure: boolean } {
  const { hostname, port } = new URL(request.url);
  const secure = !LOOPBACK.includes(hostname);
  return { name: secure ? "__Host-edgefeed" : `edgefeed-${port}`, secure };
}

/** A `Set-Cookie` header. With no ticket, it ends the session. */
export function setCookie(request: HonoRequest, ticket = ""): string {
  const { name, secure } = cookieOf(request);
  const maxAge = ticket ? SESSION_MS / 1_000 : 0;
  return serialize(name, ticket, { path: "/", httpOnly: true, sameSite: "Strict", secure, maxAge });
}

/**
 * A page on another origin cannot add the header without a preflight, which no route grants for it. The
 * browser's own account of where the request comes from must agree.
 */
export function requireSameOrigin(request: HonoRequest): void {
  if (request.header("x-edgefeed-console") === undefined) {
    throw forbidden("X-Edgefeed-Console: a session is good only with this header");
  }
  const [site, origin] = [request.header("sec-fetch-site"), request.header("origin")];
  const ours = site ? site === "same-origin" : !origin || URL.parse(origin)?.host === hostOf(request);
  if (!ours) throw forbidden("Origin: a session is good only from the console's own pages");
}

export async function openSession(services: Services, request: HonoRequest, staff: Staff): Promise<string> {
  const { adminToken } = services.settings;
  const { operator: name } = staff;
  const operator = name === null ? undefined : await findOperator(services, (each) => each.name === name);
  if (adminToken === null || (name !== null && !operator)) throw forbidden("token: it cannot open a session");
  const session = { operator: name, expiresAt: Date.now() + SESSION_MS };
  return signTicket(secretOf(adminToken, operator), hostOf(request), session);
}

/** Like the admin token, its session needs neither the lease nor Control. */
export async function verifyTicket(
  services: Services,
  request: HonoRequest,
  text: string,
): Promise<Staff | null> {
  const { adminToken } = services.settings;
  const ticket = readTicket(text, hostOf(request), Date.now());
  if (!ticket || adminToken === null) return null;
  if (ticket.operator === null) return (await ticket.isSignedWith(secretOf(adminToken))) ? ADMIN : null;
  const signedIt = async (operator: Operator): Promise<boolean> =>
    operator.name === ticket.operator && ticket.isSignedWith(secretOf(adminToken, operator));
  return staffOf(services, await findOperator(services, signedIt));
}

/** Who the request's cookie signs in, if anyone. */
export async function sessionOf(services: Services, request: HonoRequest): Promise<Staff | null> {
  const { name } = cookieOf(request);
  const ticket = parse(request.header("cookie") ?? "", name)[name];
  if (!ticket) return null;
  requireSameOrigin(request);
  return verifyTicket(services, request, ticket);
}
