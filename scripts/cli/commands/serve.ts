import { type Command, Option } from "commander";
import type { Runtime } from "../../local-stack/node.ts";
import { choosePort } from "../../local-stack/ports.ts";
import { runningStacks } from "../../local-stack/registry.ts";
import { wholeNumber } from "../output.ts";

const USUAL_PORT = 8788;

/** The local stack's settings, unless the environment has a Worker's. */
function localVariables(): NodeJS.ProcessEnv {
  const { EDGEFEED_URL, NODE_TOKEN } = process.env;
  if (EDGEFEED_URL && NODE_TOKEN) return {};
  const stacks = runningStacks().filter(
    ({ url }) => !EDGEFEED_URL || url === EDGEFEED_URL.replace(/\/+$/, ""),
  );
  const [local] = stacks;
  if (!local) throw new Error("set EDGEFEED_URL and NODE_TOKEN, or start a local stack with `edgefeed dev`");
  if (stacks.length > 1) {
    const urls = stacks.map(({ url }) => url).join(", ");
    throw new Error(`several local stacks are running; set EDGEFEED_URL to one of ${urls}`);
  }
  return { ...local.variables, EDGEFEED_URL: local.url };
}

async function serve(
  flags: { runtime: Runtime; host: string; port?: number },
  command: Command,
): Promise<void> {
  const stopped = Promise.withResolvers<unknown>();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, stopped.resolve);

  const variables = {
    ...process.env,
    ...localVariables(),
    ADMIN_TOKEN: undefined,
    EDGEFEED_TOKEN: undefined,
  };
  const port = await choosePort(flags.port, USUAL_PORT);
  const { startNode } = await import("../../local-stack/node.ts");
  const { url, exited, stop } = await startNode({ ...flags, port, variables });
  const { json } = command.optsWithGlobals();
  console.log(json ? JSON.stringify({ url, runtime: flags.runtime }) : `ready ${url}`);
  void stopped.promise.then(stop);
  process.exitCode = await exited;
}

export function registerServe(program: Command): void {
  program
    .command("serve")
    .description("serve feeds, flags and events from Bun or Deno, beside a Worker or the local stack")
    .addOption(new Option("--runtime <name>").choices(["bun", "deno"]).makeOptionMandatory())
    .option("--host <address>", "where to listen", "127.0.0.1")
    .option("--port <n>", `default: ${USUAL_PORT}, or any free one`, wholeNumber)
    .action(serve);
}
