import type { Command } from "commander";
import { registerExperiments } from "./experiments.ts";
import { registerFlags } from "./flags.ts";
import { registerRollout } from "./rollout.ts";

export function registerExperimentation(program: Command): void {
  registerFlags(program);
  registerExperiments(program);
  registerRollout(program);
}
