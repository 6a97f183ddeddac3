import type { Command } from "commander";
import type { KillSwitch } from "../../../worker/platform/config/kill-switch.ts";
import { Api, call } from "../api.ts";
import { show } from "../output.ts";

const ROUTE = "/admin/v1/kill-switch";

function describe({ killed, except }: KillSwitch): string {
  if (!killed) return "The kill switch is off: each tenant's own settings apply.";
  const but = except.length > 0 ? `, except for ${except.join(", ")}` : "";
  return `The kill switch is on: feeds are editorial within 2 s${but}.`;
}

export function registerKill(program: Command): void {
  // At night nobody should be stopped by a missing option, so the reason has a default.
  program
    .command("kill")
    .description("stop all personalization")
    .option("--reason <text>", "for the audit log", "killed from the command line")
    .action(async ({ reason }: { reason: string }, command: Command) => {
      show(command, await call<KillSwitch>("PUT", ROUTE, { body: { killed: true, reason } }), describe);
    });

  program
    .command("revive")
    .description("let personalization back in")
    .option("--tenant <ids...>", "only for these; the switch stays on for the rest")
    .option("--reason <text>", "for the audit log", "revived from the command line")
    .action(async ({ tenant, reason }: { tenant?: string[]; reason: string }, command: Command) => {
      const api = Api.connect();
      const read = await api.send("GET", ROUTE);
      const before = (await read.json()) as KillSwitch;
      const killed = before.killed && tenant !== undefined;
      const state = await api.call<KillSwitch>("PUT", ROUTE, {
        body: { killed, reason, except: [...new Set([...before.except, ...(tenant ?? [])])] },
        headers: { "if-match": read.headers.get("etag") ?? "" },
      });
      show(command, state, () => describe(state));
    });
}
