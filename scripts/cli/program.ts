import { Command } from "commander";
import { registerAlerts, registerChannels } from "./commands/alerts.ts";
import { registerDeadLetters } from "./commands/dead-letters.ts";
import { registerDev } from "./commands/dev.ts";
import { registerDoctor } from "./commands/doctor.ts";
import { registerDrill } from "./commands/drill.ts";
import { registerEval } from "./commands/eval.ts";
import { registerExperiments } from "./commands/experiments.ts";
import { registerFeed } from "./commands/feed.ts";
import { registerFlags } from "./commands/flags.ts";
import { registerGuard } from "./commands/guard.ts";
import { registerImport } from "./commands/import.ts";
import { registerKill } from "./commands/kill.ts";
import { registerLineage } from "./commands/lineage.ts";
import { registerMigrate } from "./commands/migrate.ts";
import { registerOperators } from "./commands/operators.ts";
import { registerBackup, registerExport, registerUsers } from "./commands/privacy.ts";
import { registerRankers } from "./commands/rankers.ts";
import { registerRollout } from "./commands/rollout.ts";
import { registerServe } from "./commands/serve.ts";
import { registerStatus } from "./commands/status.ts";
import { registerTenants } from "./commands/tenants.ts";
import { registerTrain } from "./commands/train.ts";

/** Every command, in the order of `--help`. */
export function createProgram(): Command {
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
  registerEval(program);
  registerRankers(program);
  registerLineage(program);
  registerKill(program);
  registerStatus(program);
  registerGuard(program);
  registerAlerts(program);
  registerChannels(program);
  registerDeadLetters(program);
  registerDrill(program);
  registerFlags(program);
  registerExperiments(program);
  registerRollout(program);
  registerUsers(program);
  registerExport(program);
  registerBackup(program);
  registerOperators(program);
  registerMigrate(program);
  registerServe(program);
  registerDoctor(program);
  return program;
}
