import type { Capability } from "../../platform/http/capability.ts";
import { businessRoute, historyRoute, readPoints } from "./charts.ts";
import { HISTORY_TABLES, historyJob, recordReport } from "./history.ts";
import { probeJob } from "./probe-job.ts";
import { metricsRoute, readMetrics } from "./prometheus.ts";
import { startMonitor } from "./state.ts";
import { readStatus, readyRoute, statusRoute } from "./status.ts";
import { tenantStatusRoute } from "./tenant-status.ts";

export const monitoring: Capability = {
  routes: [readyRoute, metricsRoute, statusRoute, historyRoute, tenantStatusRoute, businessRoute],
  commands: [readStatus, readMetrics, readPoints],
  jobs: [probeJob, historyJob],
  controlMigrations: { "history-1": HISTORY_TABLES },
  onStart: startMonitor,
  onReport: recordReport,
};
