#!/usr/bin/env node
// Starts the CLI on the Node that is installed as a dependency, so that the host's may be as old as 20.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const manifest = createRequire(import.meta.url).resolve("node/package.json");
const bundled = join(dirname(manifest), "bin", process.platform === "win32" ? "node.exe" : "node");
const { env } = process;

if (!existsSync(bundled) && Number.parseInt(process.versions.node, 10) < 24) {
  console.error(
    "edgefeed: its own Node is not installed, as install scripts did not run. Allow them for the package " +
      "`node` and run `npm rebuild node`, or use Node 24 or later.",
  );
  process.exit(1);
}

const source = (path) => new URL(path, import.meta.url);
const installed = import.meta.url.includes("/node_modules/");
const loader = ["--disable-warning=ExperimentalWarning", "--import", source("setup/strip-types.js").href];
// npm runs a script in the package's folder, but the paths that people type are from their own.
const viaNpm = env.npm_package_name === "edgefeed" && ["start", "cli"].includes(env.npm_lifecycle_event);

const child = spawn(
  existsSync(bundled) ? bundled : process.execPath,
  [...(installed ? loader : []), fileURLToPath(source("cli/main.ts")), ...process.argv.slice(2)],
  {
    cwd: viaNpm ? env.INIT_CWD : undefined,
    env: { EDGEFEED_HOME: join(process.cwd(), ".edgefeed"), ...env },
    // In a group of its own, Ctrl-C does not reach workerd before the queue has drained. The channel tells
    // the child when this process is gone, however it went.
    detached: process.platform !== "win32",
    stdio: ["inherit", "inherit", "inherit", "ipc"],
  },
);

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
// npx runs this through a shell, which dies of a signal without passing it on.
if (env.npm_lifecycle_event === "npx") {
  const parent = process.ppid;
  const watch = setInterval(() => {
    if (process.ppid === parent) return;
    clearInterval(watch);
    child.kill("SIGTERM");
  }, 250);
}
child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
