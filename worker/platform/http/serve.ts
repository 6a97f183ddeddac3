import type { HonoRequest } from "hono/request";
import { text } from "../../lib/fields.ts";
import { parseInput } from "../../lib/problem.ts";
import { authenticateForTenant, authenticateNode, authenticateStaff } from "../auth/authenticate.ts";
import type { Caller } from "../auth/caller.ts";
import { forTenant, type Services } from "../runtime/services.ts";
import { FAILURE_PREFIX } from "../telemetry/names.ts";
import { discardRest, readJson } from "./body.ts";
import { failureOf } from "./failure.ts";
import { observe } from "./observe.ts";
import { Reply } from "./reply.ts";
import { msSince, openRequestLog } from "./request-log.ts";
import type { AuthenticatedCall, OpenCall, Route } from "./route.ts";

const Reason = text(1_000).optional();

const FOR_BROWSERS = {
  "access-control-expose-headers": "ETag, Retry-After, Server-Timing, X-Request-Id, traceparent",
  "timing-allow-origin": "*",
};

/** Browsers may call these from any origin. That is safe, as they take a bearer token and never a cookie. */
export const isForApps = (path: string): boolean => path.startsWith("/v1/") || path.startsWith("/ofrep/");

function commandsAs(caller: Caller, { services, request }: OpenCall): AuthenticatedCall["command"] {
  return (command, input) =>
    services.control.run(command, input, {
      actor: caller.actor,
      reason: parseInput(Reason, request.query("reason"), "reason"),
      ifMatch: request.header("if-match"),
    });
}

/** Who is calling is settled before any input is read. */
async function dispatch(route: Route, open: OpenCall): Promise<Reply> {
  const { services, request, requestLog } = open;
  let authenticated = {};
  if (route.access === "admin") {
    const caller = await authenticateStaff(services, request);
    authenticated = { caller, command: commandsAs(caller, open) };
  } else if (route.access === "node") {
    await authenticateNode(services, request);
  } else if (route.access !== "public") {
    const entry = await authenticateForTenant(services, request, route.access, requestLog);
    authenticated = Object.assign(entry, { command: commandsAs(entry.caller, open) });
  }
  const params = route.params && parseInput(route.params, request.param(), "path");
  const query = route.query && parseInput(route.query, request.query(), "query");
  const body = route.body && parseInput(route.body, await readJson(request.raw, route.maxBodyBytes));
  const tenantId = requestLog.tenantId ?? request.param("tenant_id");
  const own = tenantId ? forTenant(services, tenantId) : services;
  const result = await route.handle(
    Object.assign(authenticated, open, { services: own, params, query, body }),
  );
  return result instanceof Reply ? result : Reply.json(result, route.status);
}

/** The one way in and out: admission, checks, the handler, the error envelope, headers and observation. */
export async function serve(route: Route, request: HonoRequest, services: Services): Promise<Response> {
  const requestLog = openRequestLog(request);
  let reply: Reply;
  let error: string | undefined;
  try {
    reply = await dispatch(route, { services, request, requestLog });
  } catch (thrown) {
    const failure = failureOf(thrown, requestLog.requestId);
    ({ reply, logged: error } = failure);
    if (reply.status >= 500) services.recorder.count(requestLog.tenantId, FAILURE_PREFIX + failure.cause);
    if (reply.status === 413) await discardRest(request.raw);
  }
  const { status, body, headers } = reply;
  const ms = msSince(requestLog.startedAt);
  const viewerFacing = route.access === "viewer";
  observe(services, requestLog, {
    method: request.method,
    endpoint: route.path,
    viewerFacing,
    status,
    ms,
    error,
  });

  let timing = "";
  for (const step in requestLog.timings) timing += `${step};dur=${requestLog.timings[step]}, `;
  headers["server-timing"] = `${timing}total;dur=${ms}`;
  headers["x-request-id"] = requestLog.requestId;
  headers.traceparent = requestLog.traceparent;
  headers["cache-control"] ??= "no-store";
  if (isForApps(request.path)) {
    headers["access-control-allow-origin"] = "*";
    // Headers are dear to send, and only browsers read these.
    if (request.header("origin") !== undefined) Object.assign(headers, FOR_BROWSERS);
  }
  return new Response(body, { status, headers });
}
