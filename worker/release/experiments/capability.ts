import { z } from "zod";
import { LATE, within } from "../../lib/async.ts";
import { randomHex } from "../../lib/crypto.ts";
import { Name, queryInteger } from "../../lib/fields.ts";
import { unavailable } from "../../lib/problem.ts";
import { SingleFlight } from "../../lib/single-flight.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import { Experiment, ExperimentSettings } from "../assignment/experiment.ts";
import { exposureConsumer } from "../assignment/exposures.ts";
import { ANNOUNCED_TABLE } from "./alerts.ts";
import { analyse, spanOf } from "./analysis.ts";
import { ARMS_TABLE, addArmFeeds } from "./arm-records.ts";
import { readExperimentCells } from "./cells.ts";
import {
  deleteExperiment,
  listExperiments,
  putExperiment,
  readExperiment,
  readExperimentHistory,
  readExperimentPhase,
  restartExperiment,
  stopExperiment,
} from "./commands.ts";
import { followExperiments, startFollowing, TREATMENTS_TABLE } from "./follow.ts";
import { HISTORY_TABLES, Point } from "./history.ts";
import { experimentJob } from "./job.ts";
import { observationConsumer, observationRoute } from "./observations.ts";
import { Results } from "./results.ts";
import { sampleSizeRoute } from "./sample-size.ts";

const PATH = "/admin/v1/tenants/:tenant_id/experiments";
const ONE = { access: "admin", params: TenantPath.extend({ key: Name }) } as const;

/** Results are computed when asked for. Those who ask meanwhile share the answer. */
const analyses = new SingleFlight<Results>(0);
const ANALYSIS_MS = 30_000;

const routes = [
  route({
    method: "GET",
    path: PATH,
    access: "admin",
    permission: "read",
    summary: "List a tenant's experiments",
    params: TenantPath,
    response: z.object({ experiments: z.array(Experiment) }),
    handle: async ({ command, params }) => ({
      experiments: await command(listExperiments, params.tenant_id),
    }),
  }),
  route({
    ...ONE,
    method: "GET",
    path: `${PATH}/:key`,
    permission: "read",
    summary: "Read an experiment",
    response: Experiment,
    handle: async ({ command, params }) => Reply.versioned(await command(readExperiment, params)),
  }),
  route({
    ...ONE,
    method: "PUT",
    path: `${PATH}/:key`,
    permission: "edit",
    summary: "Start an experiment, or change one",
    body: ExperimentSettings,
    response: Experiment,
    handle: async ({ command, params, body }) =>
      Reply.versioned(await command(putExperiment, { ...params, settings: body, runId: randomHex(8) })),
  }),
  route({
    ...ONE,
    method: "POST",
    path: `${PATH}/:key/stop`,
    permission: "edit",
    summary: "Stop an experiment for good; its results stay",
    response: Experiment,
    handle: async ({ command, params }) => Reply.versioned(await command(stopExperiment, params)),
  }),
  route({
    ...ONE,
    method: "POST",
    path: `${PATH}/:key/restart`,
    permission: "edit",
    summary: "Open a new phase with the same weights, which leaves the evidence so far behind",
    response: Experiment,
    handle: async ({ command, params }) => Reply.versioned(await command(restartExperiment, params)),
  }),
  route({
    ...ONE,
    method: "DELETE",
    path: `${PATH}/:key`,
    permission: "edit",
    summary: "Delete an experiment and its results",
    status: 204,
    handle: ({ command, params }) => command(deleteExperiment, params).then(Reply.empty),
  }),
  route({
    ...ONE,
    method: "GET",
    path: `${PATH}/:key/results`,
    permission: "read",
    summary: "Analyse an experiment now",
    query: z.object({
      phase: queryInteger(0, 1_000_000).optional().describe("From 0; the latest unless given."),
    }),
    response: Results,
    async handle({ services, command, params, query }) {
      const { experiment, version, phase, records } = await command(readExperimentPhase, {
        ...params,
        ...query,
      });
      const flight = analyses.join(
        `${experiment.run_id} ${version} ${phase}`,
        services.waitUntil,
        async () => {
          const [span, now] = [spanOf(experiment, phase), Date.now()];
          return analyse(
            experiment,
            span,
            await readExperimentCells(services.postgres, experiment, span),
            now,
            records,
          );
        },
      );
      const results = await within(ANALYSIS_MS, flight.result);
      if (results === LATE) throw unavailable("the analysis took too long");
      return results;
    },
  }),
  route({
    ...ONE,
    method: "GET",
    path: `${PATH}/:key/history`,
    permission: "read",
    summary: "An experiment's results over time, oldest first",
    response: z.object({ points: z.array(Point) }),
    handle: async ({ command, params }) => ({ points: await command(readExperimentHistory, params) }),
  }),
];

export const experiments: Capability = {
  routes: [...routes, observationRoute, sampleSizeRoute],
  consumers: [exposureConsumer, observationConsumer],
  commands: [
    putExperiment,
    stopExperiment,
    deleteExperiment,
    readExperiment,
    listExperiments,
    readExperimentHistory,
    readExperimentPhase,
    restartExperiment,
  ],
  jobs: [experimentJob],
  controlMigrations: {
    "experiments-1": HISTORY_TABLES,
    "experiments-2": ARMS_TABLE + TREATMENTS_TABLE + ANNOUNCED_TABLE,
  },
  onStart: startFollowing,
  onChange: followExperiments,
  onReport: addArmFeeds,
};
