import { followServed } from "../../data/versions/history.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { deleteRanker, listRankers, putRanker, readRanker } from "./commands.ts";
import { driftCommands, driftRoutes, driftTask } from "./drift-check.ts";
import { registry } from "./promotion.ts";
import { promotionRoutes } from "./promotion-routes.ts";
import { replayRoute } from "./replay.ts";
import { rankerRoutes } from "./routes.ts";
import { readPosition } from "./scope.ts";
import { newDayJob, recordUsage, USAGE_TABLE } from "./usage.ts";
import { readUsage, usageRoute } from "./usage-report.ts";

export const customRankers: Capability = {
  routes: [...rankerRoutes, ...promotionRoutes, usageRoute, ...driftRoutes, replayRoute],
  tasks: [driftTask],
  commands: [
    putRanker,
    readRanker,
    listRankers,
    deleteRanker,
    readUsage,
    readPosition,
    ...Object.values(registry),
    ...driftCommands,
  ],
  jobs: [newDayJob],
  controlMigrations: { "rankers-1": USAGE_TABLE },
  onChange: followServed,
  onReport: recordUsage,
};
