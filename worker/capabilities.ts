import { audit } from "./admin/audit/capability.ts";
import { operatorConsole } from "./admin/console/capability.ts";
import { operators } from "./admin/operators/capability.ts";
import { privacy } from "./admin/privacy/capability.ts";
import { catalogue } from "./data/catalogue/capability.ts";
import { snapshots } from "./data/snapshots/capability.ts";
import { tenants } from "./data/tenants/capability.ts";
import { trainingRuns } from "./data/training-runs/capability.ts";
import { doctor } from "./operations/doctor/capability.ts";
import { guard } from "./operations/guard/capability.ts";
import { monitoring } from "./operations/monitoring/capability.ts";
import { nodes } from "./operations/nodes/capability.ts";
import { alerts } from "./platform/alerts/capability.ts";
import type { Capability } from "./platform/http/capability.ts";
import { deadLetters } from "./platform/queue/capability.ts";
import { experiments } from "./release/experiments/capability.ts";
import { flags } from "./release/flags/capability.ts";
import { rollouts } from "./release/rollouts/capability.ts";
import { customRankers } from "./serving/custom-rankers/capability.ts";
import { feed } from "./serving/feed/capability.ts";
import { intake } from "./serving/intake/capability.ts";
import { quality } from "./serving/quality/capability.ts";
import { rankerWatch } from "./serving/ranker-watch/capability.ts";

/** All that the service does. The app, the queue consumer, the cron and Control each take their part. */
export const CAPABILITIES: Capability[] = [
  feed,
  catalogue,
  intake,
  tenants,
  audit,
  snapshots,
  trainingRuns,
  customRankers,
  rankerWatch,
  quality,
  deadLetters,
  monitoring,
  guard,
  alerts,
  flags,
  experiments,
  rollouts,
  privacy,
  operators(() => CAPABILITIES.flatMap((each) => each.routes ?? [])),
  operatorConsole,
  nodes,
  doctor,
];
