import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import type { TrainingRun } from "../../../worker/data/training-runs/runs.ts";
import { Api, path } from "../api.ts";
import { show } from "../output.ts";

/** Returns when the resulting model is the one served. */
export async function trainTenant(api: Api, tenant: string, local = false): Promise<TrainingRun> {
  const route = path`/admin/v1/tenants/${tenant}/training`;
  if (local) await (await import("../train-locally.ts")).trainLocally(api, route);
  else await api.send("POST", route);
  while (true) {
    const { training } = await api.call<{ training: TrainingRun }>("GET", route);
    if (training.state === "failed") throw new Error(`training failed: ${training.error}`);
    if (training.state !== "queued") return training;
    await sleep(200);
  }
}

function describe({ state, version }: TrainingRun): string {
  if (state === "promoted") return `The new model is served, as version ${version}.`;
  if (version === null) return "The served model did better, and stays.";
  return `The new model is kept as version ${version}, and is not served: the served one is pinned, or this one is under the offline gate.`;
}

export function registerTrain(program: Command): void {
  program
    .command("train")
    .description("train a tenant's model now")
    .requiredOption("--tenant <id>")
    .option("--local", "train on this machine, on all of the events, for a tenant that has outgrown a Worker")
    .action(async ({ tenant, local }: { tenant: string; local?: boolean }, command: Command) => {
      const training = await trainTenant(Api.connect(), tenant, local);
      show(command, training, () => describe(training));
    });
}
