import { z } from "zod";
import { countTenant, TenantCounts } from "../../../db/operations/tenant-counts.ts";
import { readTraining, TrainingRun } from "../../data/training-runs/runs.ts";
import { ACTIVITY, CATALOGUE, MODEL } from "../../platform/config/published.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { route } from "../../platform/http/route.ts";

export const tenantStatusRoute = route({
  method: "GET",
  path: "/admin/v1/tenants/:tenant_id/status",
  access: "admin",
  permission: "read",
  summary: "What is stored for a tenant, what is served, and how far the pipeline is behind",
  params: TenantPath,
  response: TenantCounts.extend({
    tenant_id: z.string(),
    /** How long the oldest message has waited in the queue that all tenants share; null if unknown. */
    pipeline_lag_seconds: z.number().nullable(),
    catalogue: CATALOGUE.schema.nullable(),
    activity: ACTIVITY.schema.nullable(),
    model: MODEL.schema.nullable(),
    training: TrainingRun.nullable(),
  }),
  async handle({ services, command, params: { tenant_id } }) {
    const { training, model } = await command(readTraining, tenant_id);
    const [counts, { config }, backlog] = await Promise.all([
      countTenant(services.postgres, tenant_id),
      services.lease.view(),
      services.platform.backlog().catch(() => null),
    ]);
    return {
      tenant_id,
      ...counts,
      pipeline_lag_seconds: backlog && (Date.now() - (backlog.oldestAt ?? Date.now())) / 1_000,
      catalogue: config.get(CATALOGUE, tenant_id) ?? null,
      activity: config.get(ACTIVITY, tenant_id) ?? null,
      model,
      training,
    };
  },
});
