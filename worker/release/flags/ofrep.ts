import { z } from "zod";
import { sha256Hex } from "../../lib/crypto.ts";
import { Id, JsonObject } from "../../lib/fields.ts";
import { isObject } from "../../lib/json.ts";
import { explainInvalid, Problem, unavailable } from "../../lib/problem.ts";
import { userOf } from "../../platform/auth/authenticate.ts";
import { listsTag } from "../../platform/control/store.ts";
import { readJson } from "../../platform/http/body.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route, type TenantCall } from "../../platform/http/route.ts";
import { type Viewer, viewerOf } from "../assignment/assign.ts";
import type { Attributes } from "./conditions.ts";
import { FLAG, PERSONALIZATION } from "./flag.ts";
import { Resolution, resolveFlag, resolvePersonalization } from "./resolve.ts";

const MAX_BODY_BYTES = 64_000;

const Request = z.object({ context: z.looseObject({ targetingKey: Id }) });

/** OFREP has its own shape for errors, and clients act on its codes. */
interface Failure {
  errorCode: "PARSE_ERROR" | "INVALID_CONTEXT" | "TARGETING_KEY_MISSING" | "FLAG_NOT_FOUND";
  errorDetails: string;
}

async function readContext(call: TenantCall): Promise<{ viewer: Viewer; attributes: Attributes } | Failure> {
  let body: unknown;
  try {
    body = await readJson(call.request.raw, MAX_BODY_BYTES);
  } catch (error) {
    if (!(error instanceof Problem) || error.data.status !== 400) throw error;
    return { errorCode: "PARSE_ERROR", errorDetails: error.message };
  }
  if (!isObject(body)) return { errorCode: "PARSE_ERROR", errorDetails: "body: must be an object" };
  const context = JsonObject.safeParse(body.context ?? {}).data;
  if (!context) return { errorCode: "INVALID_CONTEXT", errorDetails: "context: must be an object" };

  const field = "context.targetingKey";
  const named = context.targetingKey ?? (call.caller.role === "viewer" ? call.caller.userId : "");
  if (named === "") return { errorCode: "TARGETING_KEY_MISSING", errorDetails: `${field}: is required` };
  const id = Id.safeParse(named);
  if (!id.success) return { errorCode: "INVALID_CONTEXT", errorDetails: explainInvalid(id.error, field) };

  const viewer = await viewerOf(call, userOf(call.caller, id.data, field));
  call.requestLog.userHash = viewer.hash;
  return { viewer, attributes: { ...context, targetingKey: viewer.id } };
}

/** An isolate that starts while Control is away knows its tenants from the mirror, and none of their flags. */
function requireFlags({ config }: TenantCall): void {
  if (config.position.version === 0) throw unavailable("the flags cannot be read");
}

export const ofrepRoutes = [
  route({
    method: "POST",
    path: "/ofrep/v1/evaluate/flags/:key",
    access: "viewer",
    summary: "Evaluate one flag (OpenFeature)",
    params: z.object({ key: z.string() }),
    documentedBody: Request,
    maxBodyBytes: MAX_BODY_BYTES,
    response: Resolution,
    async handle(call) {
      const { key } = call.params;
      const context = await readContext(call);
      if ("errorCode" in context) return Reply.json({ key, ...context }, 400);
      if (key === PERSONALIZATION) return resolvePersonalization(call, context.viewer);
      requireFlags(call);
      const flag = call.config.get(FLAG, call.tenant.tenant_id, key);
      if (flag) return resolveFlag(call, flag, context.viewer, context.attributes);
      const missing: Failure = {
        errorCode: "FLAG_NOT_FOUND",
        errorDetails: "key: this tenant has no such flag",
      };
      return Reply.json({ key, ...missing }, 404);
    },
  }),

  route({
    method: "POST",
    path: "/ofrep/v1/evaluate/flags",
    access: "viewer",
    summary: "Evaluate every flag (OpenFeature); a matching If-None-Match gets 304",
    documentedBody: Request,
    maxBodyBytes: MAX_BODY_BYTES,
    response: z.object({ flags: z.array(Resolution) }),
    async handle(call) {
      const context = await readContext(call);
      if ("errorCode" in context) return Reply.json(context, 400);
      requireFlags(call);
      const own = [...call.config.all(FLAG, call.tenant.tenant_id).values()].sort((a, b) =>
        a.key < b.key ? -1 : 1,
      );
      const flags = await Promise.all([
        resolvePersonalization(call, context.viewer),
        ...own.map((flag) => resolveFlag(call, flag, context.viewer, context.attributes)),
      ]);
      // From the answer, not the configuration: the web client keeps its tag when the attributes change.
      const body = JSON.stringify({ flags });
      const etag = `"${(await sha256Hex(body)).slice(0, 32)}"`;
      if (listsTag(call.request.header("if-none-match") ?? "", etag)) return new Reply(304, null, { etag });
      return new Reply(200, body, { "content-type": "application/json", etag });
    },
  }),
];
