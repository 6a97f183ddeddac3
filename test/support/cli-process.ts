import { spawn } from "node:child_process";
import { once } from "node:events";

/** Runs a command that serves until it is stopped. It resolves at its `ready` line, and rejects with its output if it ends first. */
export async function startServing(command, args, options) {
  const child = spawn(command, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
  const closed = once(child, "close");
  const ready = Promise.withResolvers();
  const server = {
    output: "",
    /** Gives its exit code. */
    async stop() {
      child.kill("SIGTERM");
      return (await closed)[0];
    },
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      server.output += chunk;
      server.url ??= /^ready (\S+)\n/m.exec(server.output)?.[1];
      if (server.url) ready.resolve(server);
    });
  }
  closed.then(([code]) => ready.reject(new Error(`exit ${code}: ${server.output}`)), ready.reject);
  return ready.promise;
}
