import { z } from "zod";
import { JsonObject, Name } from "../../lib/fields.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import { deleteFlag, patchFlag, putFlag, readFlag } from "./commands.ts";
import { addCounts, COUNTS_TABLE, FlagUse, listFlags } from "./counts.ts";
import { Flag, FlagSettings } from "./flag.ts";
import { ofrepRoutes } from "./ofrep.ts";

const ONE = {
  path: "/admin/v1/tenants/:tenant_id/flags/:key",
  access: "admin",
  params: TenantPath.extend({ key: Name }),
} as const;

const routes = [
  route({
    method: "GET",
    path: "/admin/v1/tenants/:tenant_id/flags",
    access: "admin",
    permission: "read",
    summary: "List a tenant's flags, with their counts and how stale they are",
    params: TenantPath,
    query: z.object({
      stale_days: z.enum(["7", "30", "90"]).optional().describe("Only those unchanged for so long."),
    }),
    response: z.object({ flags: z.array(FlagUse) }),
    async handle({ command, params, query }) {
      const flags = await command(listFlags, params.tenant_id);
      return { flags: flags.filter((flag) => (flag.stale_days ?? 0) >= Number(query.stale_days ?? 0)) };
    },
  }),
  route({
    ...ONE,
    method: "GET",
    permission: "read",
    summary: "Read a flag",
    response: Flag,
    handle: async ({ command, params }) => Reply.versioned(await command(readFlag, params)),
  }),
  route({
    ...ONE,
    method: "PUT",
    permission: "edit",
    summary: "Create or replace a flag",
    body: FlagSettings,
    response: Flag,
    handle: async ({ command, params, body }) =>
      Reply.versioned(await command(putFlag, { ...params, settings: body })),
  }),
  route({
    ...ONE,
    method: "PATCH",
    permission: "edit",
    summary: "Change a flag with a JSON merge patch",
    body: JsonObject,
    documentedBody: FlagSettings,
    response: Flag,
    handle: async ({ command, params, body }) =>
      Reply.versioned(await command(patchFlag, { ...params, patch: body })),
  }),
  route({
    ...ONE,
    method: "DELETE",
    permission: "edit",
    summary: "Delete a flag",
    status: 204,
    handle: ({ command, params }) => command(deleteFlag, params).then(Reply.empty),
  }),
];

export const flags: Capability = {
  routes: [...ofrepRoutes, ...routes],
  commands: [putFlag, patchFlag, readFlag, listFlags, deleteFlag],
  controlMigrations: { "flags-1": COUNTS_TABLE },
  onReport: addCounts,
};
