import type { Command } from "commander";
import { registerDoctor } from "./commands/doctor.ts";
import { registerServe } from "./commands/serve.ts";

export function registerShipping(program: Command): void {
  registerServe(program);
  registerDoctor(program);
}
