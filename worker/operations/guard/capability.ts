import type { Capability } from "../../platform/http/capability.ts";
import { engagementJob } from "./engagement-job.ts";
import { guardCommands, guardRoutes } from "./routes.ts";
import { startGuard } from "./state.ts";
import { GUARD_TABLES, takeReport, tickJob } from "./tick-job.ts";

export const guard: Capability = {
  routes: guardRoutes,
  commands: guardCommands,
  jobs: [tickJob, engagementJob],
  controlMigrations: { "guard-1": GUARD_TABLES },
  onStart: startGuard,
  onReport: takeReport,
};
