import type { Command } from "commander";
import { show, wholeNumber } from "../output.ts";

export function registerDrill(program: Command): void {
  program
    .command("drill [drills...]")
    .description(
      "break a private local stack and watch it protect itself: ladder (the default), global-kill, redis-stopped, " +
        "redis-hung, redis-flushed, postgres-stopped, postgres-hung, control-reset, disconnects, cold-start, or all",
    )
    .option("--real", "start the installed Postgres and Redis servers, in place of the embedded ones", false)
    .option("--seconds <count>", "how long an outage lasts", wholeNumber, 10)
    .option("--rate <count>", "feeds a second during an outage", wholeNumber, 100)
    .action(
      async (names: string[], flags: { real: boolean; seconds: number; rate: number }, command: Command) => {
        if (flags.rate < 1 || flags.rate > 5_000) throw new Error("--rate must be from 1 to 5000");
        if (flags.seconds > 170)
          throw new Error(
            "--seconds must be at most 170: after three minutes the guard kills, and waits for an operator",
          );
        const { runDrills } = await import("../../drills/run.ts");
        const say = command.optsWithGlobals().json ? console.error : console.log;
        const drills = await runDrills(names.length > 0 ? names : ["ladder"], { ...flags, say });
        const passed = drills.every((drill) => drill.passed);
        show(command, { passed, drills }, () => (passed ? "Every check passed." : "A check failed."));
        if (!passed) process.exitCode = 1;
      },
    );
}
