import { Command } from "commander";
import { ApiError } from "./api.ts";
import { registerOperations } from "./commands/dead-letters.ts";
import { registerDev } from "./commands/dev.ts";
import { registerFeed } from "./commands/feed.ts";
import { registerImport } from "./commands/import.ts";
import { registerKill } from "./commands/kill.ts";
import { registerMigrate } from "./commands/migrate.ts";
import { registerOperators } from "./commands/operators.ts";
import { registerPrivacy } from "./commands/privacy.ts";
import { registerTenants } from "./commands/tenants.ts";
import { registerTrain } from "./commands/train.ts";
import { registerExperimentation } from "./experimentation.ts";
import { printable } from "./output.ts";
import { registerShipping } from "./shipping.ts";

// The launcher has gone, and with it whoever would have passed on a signal.
process.on("disconnect", () => process.kill(process.pid, "SIGTERM"));
process.channel?.unref();

const program = new Command("edgefeed")
  .description(
    "Personalized video feeds. Reads EDGEFEED_URL and EDGEFEED_TOKEN, or else finds the local stack.",
  )
  .option("--json", "print JSON")
  .configureHelp({ showGlobalOptions: true });

registerDev(program);
registerTenants(program);
registerImport(program);
registerFeed(program);
registerTrain(program);
registerKill(program);
registerOperations(program);
registerExperimentation(program);
registerPrivacy(program);
registerOperators(program);
registerMigrate(program);
registerShipping(program);

try {
  await program.parseAsync();
} catch (error) {
  const message = error instanceof Error ? error.message : String(error);
  console.error(`edgefeed: ${message.split("\n").map(printable).join("\n")}`);
  const code = error instanceof ApiError ? error.code : "failed";
  if (program.opts().json) console.log(JSON.stringify({ error: { code, message } }));
  process.exitCode = 1;
}
