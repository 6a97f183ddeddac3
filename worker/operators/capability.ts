import type { Capability } from "../http/capability.ts";

export const operators: Capability = {};
