import { z } from "zod";
import { sampleQuality } from "../../../db/serving/quality.ts";
import { logFailure } from "../../lib/log.ts";
import { HOUR_MS } from "../../lib/time.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { route } from "../../platform/http/route.ts";
import type { Task } from "../../platform/runtime/background.ts";
import { registry } from "../custom-rankers/promotion.ts";
import { claimChecks, finishCheck, followFloors } from "./checks.ts";
import { judgeQuality, QualityFigure } from "./floors.ts";

const CHECKER = { actor: "quality" };

export const QualityReport = z.object({ hours: z.number(), figures: z.array(QualityFigure) });
export type QualityReport = z.infer<typeof QualityReport>;

const qualityRoute = route({
  method: "GET",
  path: "/admin/v1/tenants/:tenant_id/quality",
  access: "admin",
  permission: "read",
  summary:
    "Measure a tenant's click-through, coverage and diversity, against the floors of its ranker policy",
  params: TenantPath,
  response: QualityReport,
  async handle({ services, command, params: { tenant_id: tenantId } }) {
    const policy = (await command(registry.readPolicy, tenantId)).value.quality;
    const sample = await sampleQuality(services.postgres, tenantId, Date.now() - policy.hours * HOUR_MS);
    return { hours: policy.hours, figures: judgeQuality(sample, policy) };
  },
});

const qualityTask: Task = {
  name: "quality",
  async run({ control, postgres }, now) {
    for (const check of await control.run(claimChecks, now, CHECKER)) {
      await sampleQuality(postgres.forTenant(check.tenantId), check.tenantId, now - check.hours * HOUR_MS)
        .then((sample) => control.run(finishCheck, { ...check, sample, now }, CHECKER))
        .catch(logFailure("quality_check_failed", { tenant_id: check.tenantId }));
    }
  },
};

/** Warns when what a tenant's viewers are shown, or make of it, falls below a floor. */
export const quality: Capability = {
  routes: [qualityRoute],
  tasks: [qualityTask],
  commands: [claimChecks, finishCheck],
  onChange: followFloors,
};
