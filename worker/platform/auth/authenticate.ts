import type { HonoRequest } from "hono/request";
import { sha256Hex } from "../../lib/crypto.ts";
import { Name } from "../../lib/fields.ts";
import { forbidden, invalid, Problem, parseInput } from "../../lib/problem.ts";
import type { Config } from "../config/config.ts";
import type { LeaseView } from "../config/lease.ts";
import { noSuchTenant, TENANT, type Tenant } from "../config/tenant.ts";
import type { Services } from "../runtime/services.ts";
import { looksLikeKey, verifyKey } from "./api-keys.ts";
import { ADMIN, type Caller, isStaff, type Staff } from "./caller.ts";
import { verifyOperatorToken } from "./operator-tokens.ts";
import { RateLimiter } from "./rate-limit.ts";
import { sessionOf } from "./sessions.ts";
import { looksLikeViewerToken, verifyViewerToken } from "./viewer-tokens.ts";

const VIEWER_LIMIT = { perSecond: 100, burst: 300 };
const FAILURE_LIMIT = { perSecond: 10, burst: 500 };

const tenantRequests = new RateLimiter("requests for this tenant");
const viewerRequests = new RateLimiter("requests with this token");
const failures = new RateLimiter("failed sign-ins from this address");

function credentialOf(request: HonoRequest): string | undefined {
  const header = request.header("authorization");
  return header === undefined ? request.header("x-api-key") : /^Bearer +(.+)$/i.exec(header)?.[1];
}

/** Digests are compared, so the time taken says nothing of the token. */
const isToken = async (token: string | null, credential: string): Promise<boolean> =>
  token !== null && (await sha256Hex(credential)) === (await sha256Hex(token));

/** Checked against the lease alone: a made-up credential reaches neither Control nor a store. */
async function tenantCaller({ lease }: Services, credential: string): Promise<Caller | null> {
  const isKey = looksLikeKey(credential);
  if (!isKey && !looksLikeViewerToken(credential)) return null;
  const verify = (config: Config): Promise<Caller | null> =>
    isKey ? verifyKey(config, credential) : verifyViewerToken(config, credential, Date.now());
  const { config } = await lease.view();
  const caller = await verify(config);
  if (caller) return caller;
  await lease.recheck();
  return verify(config);
}

/** The admin token needs no lease, so admin routes work while the relays do not. */
export async function verifyStaffToken(services: Services, token: string): Promise<Staff | null> {
  if (await isToken(services.settings.adminToken, token)) return ADMIN;
  return services.settings.adminToken === null ? null : verifyOperatorToken(services, token);
}

/** A good credential is never turned away for its neighbours' failures: that could lock out a kill. */
export function refuse(request: HonoRequest, message: string): never {
  const address = request.header("cf-connecting-ip") ?? "";
  failures.spend(address, FAILURE_LIMIT.perSecond, FAILURE_LIMIT.burst, Date.now());
  throw new Problem({ status: 401, code: "unauthorized", message });
}

async function identify(services: Services, request: HonoRequest): Promise<Caller> {
  const credential = credentialOf(request);
  if (credential === undefined) {
    return (
      (await sessionOf(services, request)) ?? refuse(request, "Authorization: send a token as `Bearer …`")
    );
  }
  return (
    (await tenantCaller(services, credential)) ??
    (await verifyStaffToken(services, credential)) ??
    refuse(request, "Authorization: the token is unknown or revoked")
  );
}

/** Lets in any operator. `permit` then holds each to their role. */
export async function authenticateStaff(services: Services, request: HonoRequest): Promise<Caller> {
  const caller = await identify(services, request);
  if (!isStaff(caller)) throw forbidden("Authorization: this route takes the admin token or an operator's");
  return caller;
}

export async function authenticateNode({ settings }: Services, request: HonoRequest): Promise<void> {
  if (await isToken(settings.nodeToken, credentialOf(request) ?? "")) return;
  refuse(request, "Authorization: this route takes the Worker's NODE_TOKEN");
}

function tenantIdOf(caller: Caller, named: string | undefined): string {
  if (caller.tenantId === null) {
    if (named === undefined) throw invalid("tenant_id", "is required with the admin token");
    return parseInput(Name, named, "tenant_id");
  }
  if (named === undefined || named === caller.tenantId) return caller.tenantId;
  throw forbidden("tenant_id: this credential belongs to another tenant");
}

export async function authenticateForTenant(
  services: Services,
  request: HonoRequest,
  least: "viewer" | "tenant",
  requestLog: { tenantId: string | null },
): Promise<LeaseView & { caller: Caller; tenant: Tenant }> {
  const caller = await identify(services, request);
  const tenantId = tenantIdOf(caller, request.query("tenant_id"));
  const { config, fresh } = await services.lease.view();
  if (!config.get(TENANT, tenantId)) await services.lease.recheck();
  const tenant = config.get(TENANT, tenantId);
  if (!tenant) throw noSuchTenant(tenantId);
  requestLog.tenantId = tenantId;

  // A viewer's own limit comes first, so that one viewer cannot spend the tenant's.
  const now = Date.now();
  if (caller.role === "viewer") {
    viewerRequests.spend(caller.tokenId, VIEWER_LIMIT.perSecond, VIEWER_LIMIT.burst, now);
    if (least === "tenant") throw forbidden("Authorization: a viewer token cannot use this route");
  }
  const rate = tenant.rate_limit_rps;
  if (rate > 0 && !isStaff(caller)) tenantRequests.spend(tenantId, rate, rate, now);
  return { config, fresh, caller, tenant };
}

/** The user that a request is about: a viewer token's own, which it need not name. */
export function userOf(caller: Caller, named: string | undefined, field = "user_id"): string {
  if (caller.role !== "viewer") {
    if (named === undefined) throw invalid(field, "is required");
    return named;
  }
  if (named === undefined || named === caller.userId) return caller.userId;
  throw forbidden(`${field}: this token belongs to another user`);
}
