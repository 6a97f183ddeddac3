import { z } from "zod";
import { Id, TextId, text } from "../../lib/fields.ts";
import { mintKey } from "../../platform/auth/api-keys.ts";
import { mintViewerToken } from "../../platform/auth/viewer-tokens.ts";
import { requireKeys } from "../../platform/config/identity.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import { createKey, listKeys, revokeKey } from "./commands.ts";

export const KeyView = z.object({ id: z.string(), label: z.string().nullable(), created_at: z.string() });

export const credentialRoutes = [
  route({
    method: "POST",
    path: "/admin/v1/tenants/:tenant_id/keys",
    access: "admin",
    summary: "Add a key, which is shown only now; the others keep working",
    params: TenantPath,
    body: z.strictObject({ label: text(200).nullable().default(null) }),
    status: 201,
    response: KeyView.extend({ api_key: z.string() }),
    async handle({ command, params: { tenant_id: tenantId }, body: { label } }) {
      const { key, id, hash } = await mintKey(tenantId);
      const { created_at } = await command(createKey, { tenantId, id, hash, label });
      return { id, label, created_at, api_key: key };
    },
  }),

  route({
    method: "GET",
    path: "/admin/v1/tenants/:tenant_id/keys",
    access: "admin",
    summary: "List a tenant's keys",
    params: TenantPath,
    response: z.object({ keys: z.array(KeyView) }),
    async handle({ command, params }) {
      const keys = await command(listKeys, params.tenant_id);
      return {
        keys: keys.map(({ name, value }) => ({ id: name, label: value.label, created_at: value.created_at })),
      };
    },
  }),

  route({
    method: "DELETE",
    path: "/admin/v1/tenants/:tenant_id/keys/:key_id",
    access: "admin",
    summary: "Revoke a key, and the viewer tokens that it issued",
    params: TenantPath.extend({ key_id: TextId }),
    status: 204,
    async handle({ command, params }) {
      await command(revokeKey, { tenantId: params.tenant_id, id: params.key_id });
      return Reply.empty();
    },
  }),

  route({
    method: "POST",
    path: "/v1/tokens",
    access: "tenant",
    summary: "Issue a token that lets an app act as one user",
    body: z
      .strictObject({
        user_id: Id,
        ttl_seconds: z
          .int()
          .min(1)
          .max(30 * 86_400)
          .default(3_600),
      })
      .meta({ id: "TokenRequest" }),
    response: z.object({ token: z.string(), expires_at: z.string() }).meta({ id: "Token" }),
    async handle({ config, tenant: { tenant_id }, caller, body: { user_id, ttl_seconds } }) {
      const expires_at = Date.now() + ttl_seconds * 1_000;
      const claims = { user_id, expires_at, key_id: caller.role === "tenant" ? caller.keyId : null };
      const token = await mintViewerToken(await requireKeys(config, tenant_id), tenant_id, claims);
      return { token, expires_at: new Date(expires_at).toISOString() };
    },
  }),
];
