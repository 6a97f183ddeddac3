import { type Command, InvalidArgumentError } from "commander";
import { call, path, type RequestOptions } from "./api.ts";
import { show } from "./output.ts";

export interface Scoped {
  tenant: string;
  reason?: string;
}

export const readSettings = async (file: string): Promise<unknown> =>
  (await import("./read-files.ts")).readConfigFile(file);

/** For an option's value. */
export function decimal(text: string): number {
  if (!/^-?\d*\.?\d+$/.test(text)) throw new InvalidArgumentError("It must be a number, like 0.05.");
  return Number(text);
}

export const withReason = (command: Command): Command =>
  command.option("--reason <text>", "for the audit log");

export const tenantVerb = (parent: Command, usage: string, description: string): Command =>
  parent.command(usage).description(description).requiredOption("--tenant <id>", "the tenant");

/** Calls a route under the tenant that the options name. */
export const callTenant = <T>(
  method: string,
  { tenant, reason }: Scoped,
  route: string,
  options: RequestOptions = {},
): Promise<T> =>
  call(method, path`/admin/v1/tenants/${tenant}` + route, {
    ...options,
    query: { reason, ...options.query },
  });

/** The verbs that flags, experiments and rankers share. */
export function addDocumentVerbs<T>(
  parent: Command,
  noun: "flag" | "experiment" | "ranker",
  describe: (documents: T[]) => string,
): void {
  const route = (key: string): string => path`/${`${noun}s`}/${key}`;
  tenantVerb(parent, "show <key>", `show all of the ${noun}'s settings`).action(
    async (key: string, scope: Scoped) => {
      console.log(JSON.stringify(await callTenant("GET", scope, route(key)), null, 2));
    },
  );
  withReason(
    tenantVerb(parent, "apply <key> <file>", `create or change the ${noun} from JSON or YAML`),
  ).action(async (key: string, file: string, scope: Scoped, command: Command) => {
    const saved = await callTenant<T>("PUT", scope, route(key), { body: await readSettings(file) });
    show(command, saved, () => describe([saved]));
  });
  withReason(tenantVerb(parent, "delete <key>", `delete the ${noun}`)).action(
    async (key: string, scope: Scoped, command: Command) => {
      await callTenant("DELETE", scope, route(key));
      show(command, { deleted: key }, () => `Deleted ${noun} ${key}.`);
    },
  );
}

/** Such as `a 90%, b 10%`. */
export function splitText(split: Record<string, number>): string {
  const total = Object.values(split).reduce((sum, weight) => sum + weight, 0);
  return Object.entries(split)
    .map(([name, weight]) => `${name} ${Number(((100 * weight) / total).toFixed(2))}%`)
    .join(", ");
}
