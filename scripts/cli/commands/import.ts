import type { Command } from "commander";
import type { ImportFlags } from "../import-run.ts";
import { addReadOptions } from "../read-options.ts";

export function registerImport(program: Command): void {
  const parent = program
    .command("import")
    .description("import a catalogue or an event log; running it again stores nothing twice");

  const verb = (kind: "videos" | "events", description: string): Command =>
    parent
      .command(`${kind} <file>`)
      .description(description)
      .option("--tenant <id>", "needed with the admin token")
      .option("--dry-run", "show how the file is understood, and store nothing")
      .option("--rejected <file>", "write the rejected rows here, as CSV")
      .addHelpText("after", "\nExits with 2 if some rows were rejected and the others were taken.")
      .action(async (file: string, flags: ImportFlags, command: Command) => {
        const { runImport } = await import("../import-run.ts");
        await runImport(kind, file, flags, command);
      });

  addReadOptions(verb("videos", "from CSV, TSV, JSON, JSON Lines, xlsx, Media RSS or Atom, gzipped or not"));
  const events = verb("events", "from CSV, TSV, JSON, JSON Lines or xlsx, gzipped or not");
  addReadOptions(
    events.option("--replay", "move an old log to end now, squeezed into 60 days if it is longer"),
  );
}
