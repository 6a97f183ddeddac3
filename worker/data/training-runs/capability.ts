import { z } from "zod";
import { MODEL } from "../../platform/config/published.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { route } from "../../platform/http/route.ts";
import type { Task } from "../../platform/runtime/background.ts";
import { warmSnapshots } from "../snapshots/loader.ts";
import { readTenant } from "../tenants/commands.ts";
import { externalTrainingRoutes } from "./external-training.ts";
import {
  claimTraining,
  finishTraining,
  queueDueTraining,
  readTraining,
  readTrainingInputs,
  requestTraining,
  TrainingRun,
} from "./runs.ts";

const scheduledTraining: Task = {
  name: "training",
  async run({ control, platform }, now) {
    if (await control.run(queueDueTraining, now, { actor: "schedule" })) await platform.wakeTrainer(false);
  },
};

const routes = [
  route({
    method: "POST",
    path: "/admin/v1/tenants/:tenant_id/training",
    access: "admin",
    summary: "Train the tenant's model now",
    params: TenantPath,
    status: 202,
    response: TrainingRun,
    async handle({ services: { platform }, command, params: { tenant_id: tenantId } }) {
      await command(readTenant, tenantId);
      await platform.build(tenantId);
      const run = await command(requestTraining, tenantId);
      await platform.wakeTrainer(true);
      return run;
    },
  }),

  route({
    method: "GET",
    path: "/admin/v1/tenants/:tenant_id/training",
    access: "admin",
    permission: "read",
    summary: "Read the latest training, and the model that is served",
    params: TenantPath,
    response: z.object({ training: TrainingRun.nullable(), model: MODEL.schema.nullable() }),
    async handle({ services, command, params: { tenant_id: tenantId } }) {
      const { version, training, model } = await command(readTraining, tenantId);
      // Whoever sees that training is over may ask for a feed next.
      if (training?.state === "promoted") {
        await services.lease.catchUp(version);
        await warmSnapshots(services, tenantId);
      }
      return { training, model };
    },
  }),
];

export const trainingRuns: Capability = {
  routes: [...routes, ...externalTrainingRoutes],
  commands: [
    requestTraining,
    queueDueTraining,
    readTraining,
    readTrainingInputs,
    claimTraining,
    finishTraining,
  ],
  tasks: [scheduledTraining],
};
