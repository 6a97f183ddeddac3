import type { Capability } from "../http/capability.ts";
import { tenantStatusRoute } from "./tenant-status.ts";

export const monitoring: Capability = { routes: [tenantStatusRoute] };
