// Run in a release's folder. It loads that release's CLI, and prints its commands in place of running one:
// the first release exports no program that could be asked.
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { commandsOf } from "../surface/commands.ts";

const main = join(process.cwd(), "scripts/cli/main.ts");
const { Command } = createRequire(main)("commander");

Command.prototype.parseAsync = async function print() {
  console.log(JSON.stringify(commandsOf(this)));
};
await import(pathToFileURL(main).href);
