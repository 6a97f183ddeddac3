import type { Capability } from "../http/capability.ts";
import { channelCommands, channelRoutes } from "./channel-routes.ts";
import { alertsRoute, listAlerts } from "./history.ts";
import { outboxJob } from "./outbox.ts";
import { silenceCommands, silenceRoutes } from "./silences.ts";
import { ALERT_TABLES } from "./tables.ts";

export const alerts: Capability = {
  routes: [alertsRoute, ...channelRoutes, ...silenceRoutes],
  commands: [listAlerts, ...channelCommands, ...silenceCommands],
  jobs: [outboxJob],
  controlMigrations: { "alerts-1": ALERT_TABLES },
};
