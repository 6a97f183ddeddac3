import type { Command } from "commander";
import { registerDoctor } from "./doctor.ts";
import { registerServe } from "./serve.ts";

export function registerShipping(program: Command): void {
  registerServe(program);
  registerDoctor(program);
}
