import { z } from "zod";
import { warmSnapshots } from "../../data/snapshots/loader.ts";
import { Part } from "../../data/versions/history.ts";
import { isModel, type Version } from "../../data/versions/versions.ts";
import { ignore } from "../../lib/async.ts";
import { JsonObject, Name } from "../../lib/fields.ts";
import { conflict } from "../../lib/problem.ts";
import { MODEL } from "../../platform/config/published.ts";
import { RankerPolicy } from "../../platform/config/rankers.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { type AuthenticatedCall, route } from "../../platform/http/route.ts";
import { Backtest, backtest } from "./backtest.ts";
import { isReliable, Registry, registry, Serving } from "./promotion.ts";
import { scopeOf } from "./scope.ts";
import { basisOf } from "./score-basis.ts";

const TENANT = "/admin/v1/tenants/:tenant_id";

const Wanted = z.union([z.int().min(1), Name], { error: "must be a version's number or a ranker's name" });

async function scoreVersions(
  call: AuthenticatedCall,
  tenantId: string,
  versions: Version[],
): Promise<Backtest[]> {
  const scope = { ...(await scopeOf(call, tenantId)), requestLog: call.requestLog };
  const scores = await backtest(scope, versions);
  const servedModel = scope.config.get(MODEL, tenantId)?.id;
  const bases = versions.map((version) => basisOf(version, scope.tenant, servedModel));
  await call.command(registry.keepScores, { tenantId, scores, bases });
  return scores;
}

/** So that the caller's next feed has the model, if it comes to this isolate. */
async function warmed({ services }: AuthenticatedCall, tenantId: string, serving: Serving): Promise<Serving> {
  await warmSnapshots(services, tenantId).catch(ignore);
  return serving;
}

export const promotionRoutes = [
  route({
    method: "GET",
    path: `${TENANT}/versions`,
    access: "admin",
    permission: "read",
    summary: "List a tenant's models and ranker versions, newest first, and those that are served",
    params: TenantPath,
    response: Registry,
    handle: ({ command, params }) => command(registry.readRegistry, params.tenant_id),
  }),
  route({
    method: "POST",
    path: `${TENANT}/versions/compare`,
    access: "admin",
    summary: "Score versions offline, on the same recent events; remote rankers are called, and paid for",
    params: TenantPath,
    body: z.strictObject({ versions: z.array(Wanted).min(1).max(3) }),
    response: z.object({ scores: z.array(Backtest) }),
    async handle(call) {
      const tenantId = call.params.tenant_id;
      const versions = await call.command(registry.findVersions, { tenantId, wanted: call.body.versions });
      return { scores: await scoreVersions(call, tenantId, versions) };
    },
  }),
  route({
    method: "POST",
    path: `${TENANT}/versions/promote`,
    access: "admin",
    summary: "Serve a model or a ranker's version to the whole tenant, if it passes the offline gate",
    params: TenantPath,
    body: z.strictObject({
      version: Wanted,
      min_ndcg_at_10: z.number().min(0).max(1).optional().describe("In place of the ranker policy's."),
      pin: z.boolean().default(false).describe("Keeps a model served, whatever training makes."),
    }),
    response: Serving,
    async handle(call) {
      const {
        command,
        body,
        params: { tenant_id: tenantId },
      } = call;
      const versions = await command(registry.findVersions, { tenantId, wanted: [body.version] });
      const least =
        body.min_ndcg_at_10 ?? (await command(registry.readPolicy, tenantId)).value.min_ndcg_at_10;
      const [score] =
        least > 0 && !versions.some(isModel) ? await scoreVersions(call, tenantId, versions) : [];
      if (score && !isReliable(score)) {
        throw conflict(
          `min_ndcg_at_10: it cannot be scored; the ranker answered ${score.cases - score.fallbacks} of ${score.cases} cases`,
        );
      }
      const promotion = { tenantId, version: versions[0]?.version ?? 0, least, pin: body.pin };
      return warmed(call, tenantId, await command(registry.promote, promotion));
    },
  }),
  route({
    method: "POST",
    path: `${TENANT}/versions/rollback`,
    access: "admin",
    summary: "Serve the ranker, or the model, that was served before; a model is then pinned",
    params: TenantPath,
    body: z.strictObject({ part: Part.default("ranker") }),
    response: Serving,
    async handle(call) {
      const {
        command,
        body: { part },
        params: { tenant_id: tenantId },
      } = call;
      const { served } = await command(registry.readRegistry, tenantId);
      return warmed(call, tenantId, await command(registry.rollBack, { tenantId, part, from: served[part] }));
    },
  }),
  route({
    method: "GET",
    path: `${TENANT}/ranker-policy`,
    access: "admin",
    permission: "read",
    summary: "Read a tenant's shadow run, replay sample, model pin, offline gate, watch and quality floors",
    params: TenantPath,
    response: RankerPolicy,
    handle: async ({ command, params }) =>
      Reply.versioned(await command(registry.readPolicy, params.tenant_id)),
  }),
  route({
    method: "PATCH",
    path: `${TENANT}/ranker-policy`,
    access: "admin",
    summary: "Change a tenant's shadow run, replay sample, model pin, offline gate, watch or quality floors",
    params: TenantPath,
    body: JsonObject,
    documentedBody: RankerPolicy.partial(),
    response: RankerPolicy,
    handle: async ({ command, params, body }) =>
      Reply.versioned(await command(registry.patchPolicy, { tenantId: params.tenant_id, patch: body })),
  }),
];
