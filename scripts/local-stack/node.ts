import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { build } from "esbuild";
import { ROOT } from "./paths.ts";

const RUNTIMES = {
  bun: { binary: "bun/bin/bun.exe", args: ["--no-install"] },
  deno: {
    binary: process.platform === "win32" ? "deno/deno.exe" : "deno/deno",
    args: ["run", "--no-config", "--no-prompt", "--allow-net", "--allow-env"],
  },
};
export type Runtime = keyof typeof RUNTIMES;

const QUIET = { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };

export interface NodeOptions {
  runtime: Runtime;
  host: string;
  port: number;
  variables: NodeJS.ProcessEnv;
}

export interface RunningNode {
  url: string;
  /** Its exit code. */
  exited: Promise<number>;
  stop(): void;
}

/** From an npm package if there is one, and not through npm's wrapper, which passes on no signal. */
function commandOf(runtime: Runtime): string {
  const folders = [process.cwd(), ROOT].flatMap(
    (from) => createRequire(join(from, "package.json")).resolve.paths(runtime) ?? [],
  );
  return folders.map((folder) => join(folder, RUNTIMES[runtime].binary)).find(existsSync) ?? runtime;
}

function urlOf({ host, port }: NodeOptions): string {
  const reachable = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  return `http://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}`;
}

/** Starts a Bun or Deno node, which logs to this process's output, and returns once it answers. */
export async function startNode(options: NodeOptions): Promise<RunningNode> {
  const { runtime, host, port, variables } = options;
  const folder = await mkdtemp(join(tmpdir(), "edgefeed-node-"));
  try {
    // As one file it needs no right to read the disk, and Deno runs no TypeScript from under node_modules.
    const outfile = join(folder, "node.mjs");
    const entryPoints = [join(ROOT, `worker/entries/${runtime}.ts`)];
    await build({ entryPoints, outfile, bundle: true, format: "esm", logLevel: "silent" });

    // In an empty folder, where Bun finds no .env file to load.
    const child = spawn(commandOf(runtime), [...RUNTIMES[runtime].args, outfile], {
      cwd: folder,
      env: { ...variables, ...QUIET, HOST: host, PORT: String(port) },
      stdio: ["ignore", "inherit", "inherit"],
    });
    await once(child, "spawn").catch(() => {
      throw new Error(`--runtime: cannot find ${runtime}; put it on PATH, or run \`npm install ${runtime}\``);
    });
    const exited = once(child, "exit")
      .then(([code]): number => code ?? 1)
      .finally(() => rm(folder, { recursive: true, force: true }));

    const url = urlOf(options);
    while (!(await fetch(`${url}/healthz`).catch(() => null))?.ok) {
      if (child.exitCode !== null || child.signalCode !== null) {
        throw new Error(`the ${runtime} node did not start; its last log line says why`);
      }
      await sleep(50);
    }
    return { url, exited, stop: () => child.kill("SIGTERM") };
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    throw error;
  }
}
