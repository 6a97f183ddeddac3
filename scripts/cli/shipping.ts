import type { Command } from "commander";

export function registerShipping(_program: Command): void {}
