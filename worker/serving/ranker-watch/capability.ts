import type { Capability } from "../../platform/http/capability.ts";
import { endRollbackWarnings, expireRollbackWarnings, expiryTask } from "./alerts.ts";
import { EVIDENCE_TABLE, recordEvidence } from "./evidence.ts";
import { watchJob } from "./job.ts";

/** Alerts on a ranker or a model that fails, and rolls back one that has only just come to be served. */
export const rankerWatch: Capability = {
  tasks: [expiryTask],
  commands: [expireRollbackWarnings],
  jobs: [watchJob],
  controlMigrations: { "ranker-watch-1": EVIDENCE_TABLE },
  onChange: endRollbackWarnings,
  onReport: recordEvidence,
};
