import type { Command } from "commander";
import type { DeadLetter } from "../../../db/platform/dead-letters.ts";
import { call, path } from "../api.ts";
import { show, table, wholeNumber } from "../output.ts";

export function registerDeadLetters(program: Command): void {
  const letters = program
    .command("dead-letters")
    .description("list, send again or discard what the queue could not store");
  letters
    .command("list", { isDefault: true })
    .description("list the oldest")
    .option("--limit <count>", "at most 100", wholeNumber)
    .action(async (query: { limit?: number }, command: Command) => {
      const list = await call<{ dead_letters: DeadLetter[] }>("GET", "/admin/v1/dead-letters", { query });
      const rows = list.dead_letters.map((each) => [each.id, each.tenant_id, each.failed_at, each.cause]);
      show(command, list, () =>
        rows.length > 0 ? table(["id", "tenant", "failed", "cause"], rows) : "There are no dead letters.",
      );
    });
  letters
    .command("redrive [ids...]")
    .description("send these to the queue again, or the oldest 100")
    .action(async (ids: string[], _, command: Command) => {
      const body = ids.length > 0 ? { ids } : {};
      const result = await call<{ redriven: number }>("POST", "/admin/v1/dead-letters/redrive", { body });
      show(command, result, () => `Sent ${result.redriven} to the queue again.`);
    });
  letters
    .command("discard <id>")
    .description("delete one for good")
    .action(async (id: string, _, command: Command) => {
      await call("DELETE", path`/admin/v1/dead-letters/${id}`);
      show(command, { discarded: id }, () => `Discarded ${id}.`);
    });
}
