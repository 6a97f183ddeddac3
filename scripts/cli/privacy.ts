import type { Command } from "commander";

export function registerPrivacy(_program: Command): void {}
