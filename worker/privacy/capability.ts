import type { Capability } from "../http/capability.ts";

export const privacy: Capability = {};
