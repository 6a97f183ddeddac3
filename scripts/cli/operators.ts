import type { Command } from "commander";

export function registerOperators(_program: Command): void {}
