import { z } from "zod";
import { TenantView, tenantReply } from "../../data/tenants/routes.ts";
import { filledText, JsonObject } from "../../lib/fields.ts";
import { mergePatch } from "../../lib/json.ts";
import { parseInput } from "../../lib/problem.ts";
import { requireTenant, TENANT } from "../../platform/config/tenant.ts";
import { command } from "../../platform/control/store.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import { reviewIncidents } from "./actions.ts";
import { DEFAULT_POLICY, Policy } from "./policy.ts";
import { guardState, POLICY } from "./state.ts";

const read = command(
  "guard.read",
  (store, _: null) => store.get(POLICY) ?? { value: DEFAULT_POLICY, version: 0 },
);

const patch = command("guard.patch", (store, changes: unknown) =>
  store.change({ kind: POLICY, action: "guard.policy" }, (before) =>
    parseInput(Policy, mergePatch(before, changes)),
  ),
);

const reset = command(
  "guard.reset",
  (store, { tenantId, reason }: { tenantId: string; reason: string | undefined }) => {
    const { value } = requireTenant(store, tenantId);
    const tenant = store.change({ kind: TENANT, action: "guard.reset", tenantId, reason }, () => ({
      ...value,
      guard: { state: "ok" as const, ceiling: null },
    }));
    const { evaluator, halvedAt } = guardState(store);
    evaluator.restart(tenantId);
    halvedAt.delete(tenantId);
    reviewIncidents(store);
    return tenant;
  },
);

export const guardCommands = [read, patch, reset];

export const guardRoutes = [
  route({
    method: "GET",
    path: "/admin/v1/guard",
    access: "admin",
    permission: "read_shared",
    summary: "Read the guard's policy",
    response: Policy,
    handle: async ({ command }) => Reply.versioned(await command(read, null)),
  }),
  route({
    method: "PATCH",
    path: "/admin/v1/guard",
    access: "admin",
    summary: "Change the guard's policy with a merge patch; null restores a default",
    body: JsonObject,
    documentedBody: Policy,
    response: Policy,
    handle: async ({ command, body }) => Reply.versioned(await command(patch, body)),
  }),
  route({
    method: "POST",
    path: "/admin/v1/tenants/:tenant_id/guard/reset",
    access: "admin",
    summary: "Undo the guard's halving or kill, so that the operator's percentage holds again",
    params: TenantPath,
    body: z.strictObject({ reason: filledText(1_000).optional() }),
    response: TenantView,
    handle: async ({ command, params, body }) =>
      tenantReply(await command(reset, { tenantId: params.tenant_id, reason: body.reason })),
  }),
];
