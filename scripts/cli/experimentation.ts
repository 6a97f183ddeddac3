import type { Command } from "commander";

export function registerExperimentation(_program: Command): void {}
