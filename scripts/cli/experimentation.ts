import type { Command } from "commander";
import { registerExperiments } from "./commands/experiments.ts";
import { registerFlags } from "./commands/flags.ts";
import { registerRollout } from "./commands/rollout.ts";

export function registerExperimentation(program: Command): void {
  registerFlags(program);
  registerExperiments(program);
  registerRollout(program);
}
