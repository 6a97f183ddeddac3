import type { Command } from "commander";
import { registerServe } from "./serve.ts";

export function registerShipping(program: Command): void {
  registerServe(program);
}
