import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import type { TrainingRun } from "../../worker/models/runs.ts";
import { Api, path } from "./api.ts";
import { show } from "./output.ts";

/** Returns when the resulting model is the one served. */
export async function trainTenant(api: Api, tenant: string): Promise<TrainingRun> {
  const route = path`/admin/v1/tenants/${tenant}/training`;
  let training = await api.call<TrainingRun>("POST", route);
  while (training.state === "queued") {
    await sleep(200);
    ({ training } = await api.call<{ training: TrainingRun }>("GET", route));
  }
  if (training.state === "failed") throw new Error(`training failed: ${training.error}`);
  return training;
}

export function registerTrain(program: Command): void {
  program
    .command("train")
    .description("train a tenant's model now")
    .requiredOption("--tenant <id>")
    .action(async ({ tenant }: { tenant: string }, command: Command) => {
      const training = await trainTenant(Api.connect(), tenant);
      show(command, training, () =>
        training.state === "promoted" ? "The new model is served." : "The served model stays.",
      );
    });
}
