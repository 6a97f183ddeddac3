import { z } from "zod";
import { randomHex } from "../../lib/crypto.ts";
import { Name } from "../../lib/fields.ts";
import { conflict, parseInput } from "../../lib/problem.ts";
import { command } from "../../platform/control/store.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import type { Target } from "../assignment/canary.ts";
import type { Experiment } from "../assignment/experiment.ts";
import { analyse, spanOf } from "../experiments/analysis.ts";
import { readExperimentCells } from "../experiments/cells.ts";
import { readExperiment, readExperimentPhase, stopExperiment } from "../experiments/commands.ts";
import { isAsMeasured } from "../experiments/follow.ts";

import { applyRollout, RolloutView } from "./commands.ts";
import { type Plan, PlanSettings, toPlan } from "./plan.ts";

const { stages, min_seconds, min_samples, gates, check_seconds, watch_seconds } = PlanSettings.shape;

const WinnerPlan = z.strictObject({
  name: Name.optional().describe("Of the rollout; the tenant's id and the experiment's key unless given."),
  stages: stages.describe("One of 100% unless given."),
  min_seconds,
  min_samples,
  gates,
  check_seconds,
  watch_seconds,
});

function targetOf({ flag, arms, control }: Experiment, winner: string): Target {
  if (flag !== undefined) return { type: "flag", flag, variant: winner };
  const arm = arms?.[winner];
  if (arm?.ranker) return { type: "ranker", ranker: arm.ranker };
  if (arm?.editorial)
    throw conflict("key: the editorial feed won; lower the tenant's rollout percentage to serve it");
  if (arms?.[control]?.editorial) return { type: "personalization" };
  throw conflict(
    `key: ${winner} is what the tenant serves already; stop the experiment to give it to everyone`,
  );
}

interface Promotion {
  tenant_id: string;
  key: string;
  /** Of the experiment that was analysed. */
  version: number;
  winner: string;
  name: string;
  plan: Plan;
  runId: string;
}

/** The verdict is about what the experiment served, so that must still be what would be rolled out. */
export const rollOutWinner = command("rollout.winner", (store, input: Promotion) => {
  const { value: experiment, version } = readExperiment.run(store, input);
  if (version !== input.version)
    throw conflict("key: the experiment has just changed; read its verdict again");
  if (!isAsMeasured(store, experiment, input.winner))
    throw conflict(
      "key: the winner has been edited since the experiment stopped; roll it out with a plan of its own",
    );
  stopExperiment.run(store, input);
  return applyRollout.run(store, { ...input, restart: false });
});

export const winnerRoute = route({
  method: "POST",
  path: "/admin/v1/tenants/:tenant_id/experiments/:key/rollout",
  access: "admin",
  summary: "Stop an experiment that has a winner, and start a rollout of that winner",
  params: TenantPath.extend({ key: Name }),
  body: WinnerPlan,
  response: RolloutView,
  async handle({ services, command, params, body }) {
    const { experiment, version, phase, records } = await command(readExperimentPhase, params);
    const span = spanOf(experiment, phase);
    const cells = await readExperimentCells(services.postgres, experiment, span);
    const { code, winner, text } = analyse(experiment, span, cells, Date.now(), records).verdict;
    if (code !== "winner" || winner === null) throw conflict(`key: there is no winner to roll out. ${text}`);

    const { tenant_id, key } = params;
    const { name = `${tenant_id}.${key}`.slice(0, 64), stages = [{ percentage: 100 }], ...settings } = body;
    const description = `The winner of experiment ${key}. ${text}`.slice(0, 1_000);
    const plan = toPlan(
      parseInput(PlanSettings, {
        ...settings,
        description,
        tenant_id,
        stages,
        target: targetOf(experiment, winner),
      }),
    );
    return Reply.versioned(
      await command(rollOutWinner, { ...params, version, winner, name, plan, runId: randomHex(8) }),
    );
  },
});
