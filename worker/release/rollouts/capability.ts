import { z } from "zod";
import { randomHex } from "../../lib/crypto.ts";
import { Name, QueryFlag } from "../../lib/fields.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { Reply } from "../../platform/http/reply.ts";
import { type Route, route } from "../../platform/http/route.ts";
import {
  actOnRollout,
  applyRollout,
  deleteRollout,
  listRollouts,
  previewRollout,
  RolloutView,
  readRollout,
} from "./commands.ts";
import { DryRun, dryRun } from "./dry-run.ts";
import { adoptClaims, followChange } from "./follow.ts";
import { rolloutJob } from "./job.ts";
import { PlanSettings, toPlan } from "./plan.ts";
import type { Action } from "./rollout.ts";
import { addTraffic, ROLLOUT_TABLES } from "./schedule.ts";
import { rollOutWinner, winnerRoute } from "./winner.ts";

const PATH = "/admin/v1/rollouts";
const ONE = { access: "admin", params: z.object({ name: Name }) } as const;
const APPLYING = {
  ...ONE,
  query: z.object({
    restart: QueryFlag.default(false).describe("Needed under the name of a rollout that has ended."),
  }),
  body: PlanSettings,
};

/** Naming the stage keeps a late or repeated click from passing the one after it. */
const AtStage = z.strictObject({ stage: z.int().min(0).describe("The current one, counted from 0.") });

const actionRoute = (action: Action, summary: string, body?: typeof AtStage): Route =>
  route({
    ...ONE,
    method: "POST",
    path: `${PATH}/:name/${action.replace("_", "")}`,
    summary,
    body,
    response: RolloutView,
    handle: async (call) =>
      Reply.versioned(await call.command(actOnRollout, { ...call.params, ...call.body, action })),
  });

const routes = [
  route({
    method: "GET",
    path: PATH,
    access: "admin",
    permission: "read_fleet",
    summary: "List the rollouts",
    query: z.object({ tenant_id: Name.optional() }),
    response: z.object({ rollouts: z.array(RolloutView) }),
    handle: async ({ command, query }) => ({ rollouts: await command(listRollouts, query.tenant_id) }),
  }),
  route({
    ...ONE,
    method: "GET",
    path: `${PATH}/:name`,
    permission: "read_fleet",
    summary: "Read a rollout, with how its gates last stood",
    response: RolloutView,
    handle: async ({ command, params }) => Reply.versioned(await command(readRollout, params.name)),
  }),
  route({
    ...APPLYING,
    method: "PUT",
    path: `${PATH}/:name`,
    summary: "Start a plan; applying the same one again changes nothing",
    response: RolloutView,
    handle: async ({ command, params, query, body }) =>
      Reply.versioned(
        await command(applyRollout, { ...params, ...query, plan: toPlan(body), runId: randomHex(8) }),
      ),
  }),
  route({
    ...APPLYING,
    method: "POST",
    path: `${PATH}/:name/dry-run`,
    summary: "Check a plan, and see each stage's tenants, gates and the traffic that it needs",
    response: DryRun,
    handle: async ({ services, command, params, query, body }) =>
      dryRun(services.postgres, await command(previewRollout, { ...params, ...query, plan: toPlan(body) })),
  }),
  actionRoute("pause", "Stay at this stage; a failed gate still rolls back"),
  actionRoute("resume", "Go on from a pause, and set the stage's percentage again"),
  actionRoute("approve", "Approve leaving the current stage", AtStage),
  actionRoute("advance", "Leave the current stage without waiting for its gates", AtStage),
  actionRoute("roll_back", "Put back what was there before the rollout, for good"),
  route({
    ...ONE,
    method: "DELETE",
    path: `${PATH}/:name`,
    summary: "Forget a rollout that has ended; what it set stays",
    status: 204,
    handle: ({ command, params }) => command(deleteRollout, params.name).then(Reply.empty),
  }),
];

export const rollouts: Capability = {
  routes: [...routes, winnerRoute],
  commands: [
    rollOutWinner,
    previewRollout,
    applyRollout,
    actOnRollout,
    readRollout,
    listRollouts,
    deleteRollout,
  ],
  jobs: [rolloutJob],
  controlMigrations: { "rollouts-1": ROLLOUT_TABLES },
  onStart: adoptClaims,
  onChange: followChange,
  onReport: addTraffic,
};
