import type { Capability } from "../../platform/http/capability.ts";
import { backupRoute, readBackup } from "./backup.ts";
import { RESTORE_TABLE, restoreCommands, restoreRoutes } from "./restore.ts";
import { retention } from "./retention.ts";
import { deletionCommands, deletionRoute, purgeJob } from "./tenant-deletion.ts";
import { userRoutes } from "./users.ts";

export const privacy: Capability = {
  routes: [...userRoutes, deletionRoute, backupRoute, ...restoreRoutes],
  tasks: [retention],
  commands: [...deletionCommands, readBackup, ...restoreCommands],
  jobs: [purgeJob],
  controlMigrations: { "restore-1": RESTORE_TABLE },
};
