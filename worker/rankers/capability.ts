import { z } from "zod";
import { NamedRanker, RANKER } from "../config/rankers.ts";
import { requireTenant } from "../config/tenant.ts";
import { command } from "../control/store.ts";
import type { Capability } from "../http/capability.ts";
import { TenantPath } from "../http/params.ts";
import { Reply } from "../http/reply.ts";
import { route } from "../http/route.ts";
import { RankingSettings } from "../ranking/settings.ts";
import { Name } from "../support/fields.ts";
import { mergePatch } from "../support/json.ts";
import { parseInput } from "../support/problem.ts";

const RankerView = NamedRanker.extend({ name: z.string() });

const putRanker = command(
  "ranker.put",
  (store, input: { tenantId: string; name: string; ranker: NamedRanker }) => {
    const { tenantId, name, ranker } = input;
    const { ranking } = requireTenant(store, tenantId).value;
    parseInput(z.object({ ranking: RankingSettings }), { ranking: mergePatch(ranking, ranker.ranking) });
    return store.change({ kind: RANKER, action: "ranker.put", tenantId, name }, () => ranker);
  },
);

const listRankers = command("ranker.list", (store, tenantId: string) => {
  requireTenant(store, tenantId);
  return store.list(RANKER, tenantId);
});

export const rankers: Capability = {
  commands: [putRanker, listRankers],
  routes: [
    route({
      method: "PUT",
      path: "/admin/v1/tenants/:tenant_id/rankers/:name",
      access: "admin",
      summary: "Create or replace a named ranker",
      params: TenantPath.extend({ name: Name }),
      body: NamedRanker,
      response: RankerView,
      async handle({ command, params: { tenant_id: tenantId, name }, body: ranker }) {
        const { value, version } = await command(putRanker, { tenantId, name, ranker });
        return Reply.versioned({ value: { name, ...value }, version });
      },
    }),
    route({
      method: "GET",
      path: "/admin/v1/tenants/:tenant_id/rankers",
      access: "admin",
      summary: "List a tenant's named rankers",
      params: TenantPath,
      response: z.object({ rankers: z.array(RankerView) }),
      handle: async ({ command, params }) => ({
        rankers: (await command(listRankers, params.tenant_id)).map(({ name, value }) => ({
          name,
          ...value,
        })),
      }),
    }),
  ],
};
