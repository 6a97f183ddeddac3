import { ApiError } from "./api.ts";
import { printable } from "./output.ts";
import { createProgram } from "./program.ts";

// The launcher has gone, and with it whoever would have passed on a signal.
process.on("disconnect", () => process.kill(process.pid, "SIGTERM"));
process.channel?.unref();

const program = createProgram();

try {
  await program.parseAsync();
} catch (error) {
  const message = error instanceof Error ? error.message : String(error);
  console.error(`edgefeed: ${message.split("\n").map(printable).join("\n")}`);
  const code = error instanceof ApiError ? error.code : "failed";
  if (program.opts().json) console.log(JSON.stringify({ error: { code, message } }));
  process.exitCode = 1;
}
