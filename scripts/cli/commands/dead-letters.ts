import type { Command } from "commander";
import type { DeadLetter } from "../../../db/platform/dead-letters.ts";
import { Api, path } from "../api.ts";
import { show, table, wholeNumber } from "../output.ts";
import { registerAlerts, registerChannels } from "./alerts.ts";
import { registerGuard } from "./guard.ts";
import { registerStatus } from "./status.ts";

function registerDeadLetters(program: Command): void {
  const letters = program
    .command("dead-letters")
    .description("list, send again or discard what the queue could not store");
  letters
    .command("list", { isDefault: true })
    .description("list the oldest")
    .option("--limit <count>", "at most 100", wholeNumber)
    .action(async (query: { limit?: number }, command: Command) => {
      const list = await Api.connect().call<{ dead_letters: DeadLetter[] }>("GET", "/admin/v1/dead-letters", {
        query,
      });
      const rows = list.dead_letters.map(({ id, tenant_id, failed_at, cause }) => [
        id,
        tenant_id,
        failed_at,
        cause,
      ]);
      show(command, list, () =>
        rows.length > 0 ? table(["id", "tenant", "failed", "cause"], rows) : "There are no dead letters.",
      );
    });
  letters
    .command("redrive [ids...]")
    .description("send these to the queue again, or the oldest 100")
    .action(async (ids: string[], _, command: Command) => {
      const body = ids.length > 0 ? { ids } : {};
      const result = await Api.connect().call<{ redriven: number }>(
        "POST",
        "/admin/v1/dead-letters/redrive",
        { body },
      );
      show(command, result, () => `Sent ${result.redriven} to the queue again.`);
    });
  letters
    .command("discard <id>")
    .description("delete one for good")
    .action(async (id: string, _, command: Command) => {
      await Api.connect().send("DELETE", path`/admin/v1/dead-letters/${id}`);
      show(command, { discarded: id }, () => `Discarded ${id}.`);
    });
}

function registerDrill(program: Command): void {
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

export function registerOperations(program: Command): void {
  for (const register of [
    registerStatus,
    registerGuard,
    registerAlerts,
    registerChannels,
    registerDeadLetters,
    registerDrill,
  ])
    register(program);
}
