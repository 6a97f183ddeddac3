import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";

const MAIN = fileURLToPath(new URL("../../scripts/cli/main.ts", import.meta.url));

/** Starts the CLI against a service. `done` gives its exit code, its output, and that output as JSON. */
export function startCli(service, args, token = service.admin.token) {
  const env = { ...process.env, EDGEFEED_URL: service.stack.url, EDGEFEED_TOKEN: token };
  const child = spawn(process.execPath, [MAIN, ...args], { env });
  const textOf = async (stream) => Buffer.concat(await stream.toArray()).toString();
  const exited = new Promise((resolve) => child.on("close", resolve));
  const done = Promise.all([exited, textOf(child.stdout), textOf(child.stderr)]).then(
    ([code, stdout, stderr]) => ({
      code,
      stdout,
      stderr,
      json: args.includes("--json") && stdout ? JSON.parse(stdout) : null,
    }),
  );
  return { child, done };
}

export const runCli = (service, ...args) => startCli(service, args).done;

/** What a command that must succeed prints. */
export async function cliOutput(service, ...args) {
  const { code, stdout, stderr } = await runCli(service, ...args);
  if (code !== 0) throw new Error(`edgefeed ${args.join(" ")} exited with ${code}: ${stderr}`);
  return stdout;
}
