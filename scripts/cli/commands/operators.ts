import { type Command, Option } from "commander";
import type { OperatorView } from "../../../worker/admin/operators/routes.ts";
import { ROLES, type Role } from "../../../worker/platform/auth/roles.ts";
import { call, path } from "../api.ts";
import { show, table } from "../output.ts";

const ROUTE = "/admin/v1/operators";

export function registerOperators(program: Command): void {
  const operators = program.command("operators").description("list, add and revoke named operator tokens");

  operators
    .command("list", { isDefault: true })
    .description("list the operators")
    .action(async (_, command: Command) => {
      const list = await call<{ operators: OperatorView[] }>("GET", ROUTE);
      const rows = list.operators.map((each) => [each.name, each.role, each.tenant_id, each.created_at]);
      show(command, list, () => table(["name", "role", "tenant", "created"], rows));
    });

  operators
    .command("add <name>")
    .description("add an operator, and print their token")
    .addOption(new Option("--role <role>", "what they may do").choices(ROLES).makeOptionMandatory())
    .option("--tenant <id>", "the one tenant that they may see; an editor needs it")
    .action(async (name: string, { role, tenant }: { role: Role; tenant?: string }, command: Command) => {
      const body = { name, role, tenant_id: tenant };
      const added = await call<{ token: string }>("POST", ROUTE, { body });
      show(command, added, () => `The token of ${name}, shown only now:\n${added.token}`);
    });

  operators
    .command("revoke <name>")
    .description("revoke an operator's token, and end their sessions")
    .action(async (name: string, _, command: Command) => {
      await call("DELETE", path`/admin/v1/operators/${name}`);
      show(command, { revoked: name }, () => `Revoked ${name}.`);
    });
}
