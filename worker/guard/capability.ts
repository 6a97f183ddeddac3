import type { Capability } from "../http/capability.ts";

export const guard: Capability = {};
