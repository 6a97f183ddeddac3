import { z } from "zod";
import { randomHex } from "../../lib/crypto.ts";
import { JsonObject, Name, TextOrDigits } from "../../lib/fields.ts";
import { logFailure } from "../../lib/log.ts";
import { forbidden } from "../../lib/problem.ts";
import { mintKey } from "../../platform/auth/api-keys.ts";
import { effectivePercentage, GuardStatus, Tenant, TenantSettings } from "../../platform/config/tenant.ts";
import type { Versioned } from "../../platform/control/documents.ts";
import { etagOf } from "../../platform/control/store.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import { createTenant, listTenants, patchTenant, readTenant } from "./commands.ts";

export const TenantView = Tenant.omit({ guard: true })
  .extend({
    effective_rollout_percentage: z.number(),
    guard_state: GuardStatus.shape.state,
  })
  .meta({ id: "Tenant" });

function viewOf(tenant: Tenant): z.infer<typeof TenantView> {
  const { guard, ...shown } = tenant;
  return { ...shown, effective_rollout_percentage: effectivePercentage(tenant), guard_state: guard.state };
}

export const tenantReply = ({ value, version }: Versioned<Tenant>): Reply =>
  Reply.versioned({ value: viewOf(value), version });

const EDITORS_SETTINGS = [
  "personalization_enabled",
  "rollout_percentage",
  "allowlist",
  "blocklist",
  "ranking",
];

export const tenantRoutes = [
  route({
    method: "POST",
    path: "/admin/v1/tenants",
    access: "admin",
    summary: "Create a tenant, with a first key that is shown only now",
    body: TenantSettings.extend({ tenant_id: TextOrDigits.pipe(Name) }),
    status: 201,
    response: z.object({ tenant: TenantView, api_key: z.string(), key_id: z.string() }),
    async handle({ command, body: { tenant_id, ...settings } }) {
      const { key, id, hash } = await mintKey(tenant_id);
      const { value, version } = await command(createTenant, {
        settings,
        secrets: { hashing: randomHex(32), signing: randomHex(32) },
        key: { tenantId: tenant_id, id, hash, label: null },
      });
      return Reply.json({ tenant: viewOf(value), api_key: key, key_id: id }, 201, { etag: etagOf(version) });
    },
  }),

  route({
    method: "GET",
    path: "/admin/v1/tenants",
    access: "admin",
    permission: "read",
    summary: "List the tenants",
    response: z.object({ tenants: z.array(TenantView) }),
    handle: async ({ command }) => ({
      tenants: (await command(listTenants, null)).map((entry) => viewOf(entry.value)),
    }),
  }),

  route({
    method: "GET",
    path: "/admin/v1/tenants/:tenant_id",
    access: "admin",
    permission: "read",
    summary: "Read a tenant",
    params: TenantPath,
    response: TenantView,
    handle: async ({ command, params }) => tenantReply(await command(readTenant, params.tenant_id)),
  }),

  route({
    method: "PATCH",
    path: "/admin/v1/tenants/:tenant_id",
    access: "admin",
    permission: "edit",
    summary: "Change a tenant with a JSON merge patch; null restores a default",
    params: TenantPath,
    body: JsonObject,
    documentedBody: TenantSettings,
    response: TenantView,
    checkEditor(patch) {
      const field = Object.keys(patch).find((name) => !EDITORS_SETTINGS.includes(name));
      if (field !== undefined) throw forbidden(`${field.slice(0, 100)}: only an admin can change it`);
    },
    async handle({ services, command, params: { tenant_id: tenantId }, body: patch }) {
      const tenant = await command(patchTenant, { tenantId, patch });
      // A pinned video has to be in the pool, and in a large catalogue it may not be yet.
      if (patch.ranking && tenant.value.ranking.pins.length > 0) {
        await services.platform.scheduleBuild(tenantId, "catalogue").catch(logFailure("nudge_failed"));
      }
      return tenantReply(tenant);
    },
  }),
];
