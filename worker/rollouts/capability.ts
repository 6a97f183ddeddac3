import type { Capability } from "../http/capability.ts";

export const rollouts: Capability = {};
