import type { Capability } from "../../platform/http/capability.ts";
import * as commands from "./commands.ts";
import { credentialRoutes } from "./credential-routes.ts";
import { killSwitchCommands, killSwitchRoutes } from "./kill-switch.ts";
import { MIRROR_TABLE, mirrorJob } from "./mirror-job.ts";
import { tenantRoutes } from "./routes.ts";

export const tenants: Capability = {
  routes: [...killSwitchRoutes, ...tenantRoutes, ...credentialRoutes],
  commands: [...Object.values(commands), ...killSwitchCommands],
  jobs: [mirrorJob],
  controlMigrations: { "mirror-1": MIRROR_TABLE },
};
