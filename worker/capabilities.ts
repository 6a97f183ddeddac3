import { alerts } from "./alerts/capability.ts";
import { audit } from "./audit/capability.ts";
import { catalogue } from "./catalogue/capability.ts";
import { operatorConsole } from "./console/capability.ts";
import { events } from "./events/capability.ts";
import { experiments } from "./experiments/capability.ts";
import { feed } from "./feed/capability.ts";
import { flags } from "./flags/capability.ts";
import { guard } from "./guard/capability.ts";
import type { Capability } from "./http/capability.ts";
import { models } from "./models/capability.ts";
import { monitoring } from "./monitoring/capability.ts";
import { nodes } from "./nodes/capability.ts";
import { operators } from "./operators/capability.ts";
import { privacy } from "./privacy/capability.ts";
import { publishing } from "./publishing/capability.ts";
import { deadLetters } from "./queue/capability.ts";
import { rankers } from "./rankers/capability.ts";
import { rollouts } from "./rollouts/capability.ts";
import { setup } from "./setup/capability.ts";
import { tenants } from "./tenants/capability.ts";

/** All that the service does. The app, the queue consumer, the cron and Control each take their part. */
export const CAPABILITIES: Capability[] = [
  feed,
  catalogue,
  events,
  tenants,
  audit,
  publishing,
  models,
  rankers,
  deadLetters,
  monitoring,
  guard,
  alerts,
  flags,
  experiments,
  rollouts,
  privacy,
  operators,
  operatorConsole,
  nodes,
  setup,
];
