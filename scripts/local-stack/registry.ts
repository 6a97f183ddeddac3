import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { HOME } from "./paths.ts";

const Running = z.object({
  pid: z.number(),
  url: z.string(),
  token: z.string(),
  data_dir: z.string(),
  /** The Worker's, from which `serve` takes what a node needs. */
  variables: z.record(z.string(), z.string()).optional(),
});
export type Running = z.infer<typeof Running>;

const FOLDER = join(HOME, "running");

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

function readOrNull(path: string): string | null {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return null;
  }
}

function keepUntilExit(path: string, content: string): void {
  writeFileSync(path, content, { mode: 0o600 });
  process.once("exit", () => rmSync(path, { force: true }));
}

const STOPPING_MS = 5_000;

/** Two stacks in one data folder would corrupt it. One whose launcher was just killed may still be draining. */
export async function lockDataDir(dataDir: string): Promise<void> {
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  const path = join(dataDir, "pid");
  for (const deadline = Date.now() + STOPPING_MS; ; await sleep(100)) {
    const holder = Number(readOrNull(path));
    if (!(holder > 0 && holder !== process.pid && isAlive(holder))) break;
    if (Date.now() < deadline) continue;
    throw new Error(`${dataDir} is in use by process ${holder}; stop it, or choose another --data-dir`);
  }
  keepUntilExit(path, String(process.pid));
}

/** Tells the CLI where this process's stack is. */
export function announce(stack: Omit<Running, "pid">): void {
  mkdirSync(FOLDER, { recursive: true, mode: 0o700 });
  keepUntilExit(join(FOLDER, `${process.pid}.json`), JSON.stringify({ pid: process.pid, ...stack }));
}

export function runningStacks(): Running[] {
  try {
    const read = (name: string): unknown => JSON.parse(readFileSync(join(FOLDER, name), "utf8"));
    const stacks = readdirSync(FOLDER).map((name) => Running.parse(read(name)));
    return stacks.filter((stack) => isAlive(stack.pid));
  } catch {
    return [];
  }
}

/** A token made at the first start and kept, so that commands written down then still work. */
export function keptSecret(dataDir: string, name: string, make: () => string): string {
  const path = join(dataDir, name);
  const secret = readOrNull(path) ?? make();
  writeFileSync(path, secret, { mode: 0o600 });
  return secret;
}
