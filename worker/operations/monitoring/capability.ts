import type { Capability } from "../../platform/http/capability.ts";
import { businessRoute, historyRoute, readPoints } from "./charts.ts";
import { HISTORY_TABLES, historyJob, recordReport } from "./history.ts";
import { probeJob } from "./probe-job.ts";
import { metricsRoute, readMetrics } from "./prometheus.ts";
import { startMonitor } from "./state.ts";
import { readStatus, readyRoute, statusRoute } from "./status.ts";
import { tenantStatusRoute, tenantTrafficRoute } from "./tenant-status.ts";
import { versionJob } from "./version-watch.ts";

export const monitoring: Capability = {
  routes: [
    readyRoute,
    metricsRoute,
    statusRoute,
    historyRoute,
    tenantStatusRoute,
    tenantTrafficRoute,
    businessRoute,
  ],
  commands: [readStatus, readMetrics, readPoints],
  jobs: [probeJob, historyJob, versionJob],
  controlMigrations: { "history-1": HISTORY_TABLES },
  onStart: startMonitor,
  onReport: recordReport,
};
