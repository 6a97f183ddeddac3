import { z } from "zod";
import { seal } from "../../lib/crypto.ts";
import { JsonObject, Name, orNull } from "../../lib/fields.ts";
import { checkOutboundUrl } from "../../lib/outbound-url.ts";
import { TENANT_SECRETS } from "../../platform/config/credentials.ts";
import { Endpoint, Remote } from "../../platform/config/remote.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import {
  deleteRanker,
  listRankers,
  putRanker,
  type RankerInput,
  RankerView,
  readRanker,
} from "./commands.ts";
import type { Scope } from "./rank-request.ts";
import { scopeOf } from "./scope.ts";

const RankerPath = TenantPath.extend({ name: Name });
const PATH = "/admin/v1/tenants/:tenant_id/rankers/:name";

const secret = z
  .string()
  .regex(/^[!-~]{1,4000}$/, "must be up to 4,000 printable ASCII characters, with no space")
  .nullish()
  .describe("Sent as a bearer token, and never shown. Left out, the URL keeps its secret; null removes it.");

const RemoteInput = Remote.extend({
  secret,
  fallbacks: z.array(Endpoint.extend({ secret })).max(3).default([]),
});

const RankerBody = z.strictObject({
  ranking: JsonObject.default({}).describe("A merge patch over the tenant's `ranking`."),
  remote: orNull(RemoteInput),
  model: orNull(z.int().min(1)).describe("The version of a model to use, whichever the tenant serves."),
});

/** Checks each URL, and parts the secrets from what a version may hold. */
async function takeApart(
  { services, config, tenant }: Scope,
  input: z.infer<typeof RemoteInput>,
): Promise<Pick<RankerInput, "remote" | "secrets">> {
  const key = config.get(TENANT_SECRETS, tenant.tenant_id)?.signing ?? "";
  const secrets: RankerInput["secrets"] = [];
  for (const [place, { url, secret }] of [input, ...input.fallbacks].entries()) {
    checkOutboundUrl(
      place === 0 ? "remote.url" : `remote.fallbacks.${place - 1}.url`,
      url,
      services.settings,
    );
    if (secret !== undefined) secrets.push({ url, sealed: secret && (await seal(key, secret)) });
  }
  const { secret: _, ...remote } = input;
  return {
    remote: { ...remote, fallbacks: input.fallbacks.map(({ url, model }) => ({ url, model })) },
    secrets,
  };
}

export const rankerRoutes = [
  route({
    method: "PUT",
    path: PATH,
    access: "admin",
    summary: "Create or change a named ranker; each change is a new version",
    params: RankerPath,
    body: RankerBody,
    response: RankerView,
    async handle(call) {
      const { tenant_id: tenantId, name } = call.params;
      const { ranking, remote, model } = call.body;
      const parts = remote ? await takeApart(await scopeOf(call, tenantId), remote) : { remote, secrets: [] };
      return Reply.versioned(await call.command(putRanker, { tenantId, name, ranking, model, ...parts }));
    },
  }),
  route({
    method: "GET",
    path: "/admin/v1/tenants/:tenant_id/rankers",
    access: "admin",
    permission: "read",
    summary: "List a tenant's named rankers",
    params: TenantPath,
    response: z.object({ rankers: z.array(RankerView) }),
    handle: async ({ command, params }) => ({ rankers: await command(listRankers, params.tenant_id) }),
  }),
  route({
    method: "GET",
    path: PATH,
    access: "admin",
    permission: "read",
    summary: "Read a named ranker",
    params: RankerPath,
    response: RankerView,
    handle: async ({ command, params: { tenant_id: tenantId, name } }) =>
      Reply.versioned(await command(readRanker, { tenantId, name })),
  }),
  route({
    method: "DELETE",
    path: PATH,
    access: "admin",
    summary: "Delete a named ranker that is not in use, and its secrets",
    params: RankerPath,
    status: 204,
    async handle({ command, params: { tenant_id: tenantId, name } }) {
      await command(deleteRanker, { tenantId, name });
      return Reply.empty();
    },
  }),
];
