import type { Command } from "commander";
import type { z } from "zod";
import type { TenantView } from "../../../worker/data/tenants/routes.ts";
import { call, path } from "../api.ts";
import { show, table, wholeNumber } from "../output.ts";

type Tenant = z.infer<typeof TenantView>;

interface SettingFlags {
  enable?: boolean;
  disable?: boolean;
  rollout?: number;
  name?: string;
  file?: string;
  reason?: string;
}

type DeleteFlags = { confirm: string; reason?: string };

const describe = (tenants: Tenant[]): string =>
  table(
    ["tenant", "name", "personalization", "rollout", "effective", "guard"],
    tenants.map((each) => [
      each.tenant_id,
      each.name,
      each.personalization_enabled ? "on" : "off",
      `${each.rollout_percentage}%`,
      `${each.effective_rollout_percentage}%`,
      each.guard_state,
    ]),
  );

const withSettings = (command: Command): Command =>
  command
    .option("--enable", "turn personalization on")
    .option("--disable", "turn personalization off")
    .option("--rollout <percentage>", "0 to 100", wholeNumber)
    .option("--name <text>", "a name for people")
    .option("--file <path>", "any other settings, as JSON or YAML")
    .option("--reason <text>", "for the audit log");

async function settingsOf({ enable, disable, rollout, name, file }: SettingFlags): Promise<object> {
  if (enable && disable) throw new Error("--enable and --disable contradict each other");
  const flags = { personalization_enabled: disable ? false : enable, rollout_percentage: rollout, name };
  const fromFile = file ? await (await import("../read-files.ts")).readConfigFile(file) : {};
  return {
    ...Object(fromFile),
    ...Object.fromEntries(Object.entries(flags).filter(([, value]) => value !== undefined)),
  };
}

const keysOf = (tenant: string): string => path`/admin/v1/tenants/${tenant}/keys`;

function registerKeys(tenants: Command): void {
  const keys = tenants.command("keys").description("list, add and revoke a tenant's keys");
  keys
    .command("list <tenant>", { isDefault: true })
    .description("list the keys")
    .action(async (tenant: string, _, command: Command) => {
      const list = await call<{ keys: Record<string, string>[] }>("GET", keysOf(tenant));
      const rows = list.keys.map((key) => [key.id, key.label, key.created_at]);
      show(command, list, () => table(["id", "label", "created"], rows));
    });
  keys
    .command("add <tenant>")
    .description("add a key; the others keep working")
    .option("--label <text>", "what it is for")
    .action(async (tenant: string, body: { label?: string }, command: Command) => {
      const key = await call<{ id: string; api_key: string }>("POST", keysOf(tenant), { body });
      show(command, key, () => `Key ${key.id}, shown only now: ${key.api_key}`);
    });
  keys
    .command("revoke <tenant> <key-id>")
    .description("revoke a key and the viewer tokens that it issued")
    .action(async (tenant: string, id: string, _, command: Command) => {
      await call("DELETE", path`/admin/v1/tenants/${tenant}/keys/${id}`);
      show(command, { revoked: id }, () => `Revoked key ${id}.`);
    });
}

function registerDeletion(tenants: Command): void {
  tenants
    .command("delete <tenant>")
    .description("delete a tenant and all of its data, for good")
    .requiredOption("--confirm <tenant>", "the tenant's id once more")
    .option("--reason <text>", "for the audit log")
    .action(async (tenant: string, { confirm, reason }: DeleteFlags, command: Command) => {
      if (confirm !== tenant) throw new Error("--confirm must repeat the tenant's id");
      const route = path`/admin/v1/tenants/${tenant}`;
      const result = await call<{ purged: boolean }>("DELETE", route, { query: { reason } });
      const state = result.purged ? "is gone" : "is being purged";
      show(command, result, () => `Deleted ${tenant}. Its data ${state}.`);
    });
}

export function registerTenants(program: Command): void {
  const tenants = program.command("tenants").description("list, create and change tenants and their keys");
  tenants
    .command("list", { isDefault: true })
    .description("list the tenants")
    .action(async (_, command: Command) => {
      const list = await call<{ tenants: Tenant[] }>("GET", "/admin/v1/tenants");
      show(command, list, () => describe(list.tenants));
    });
  tenants
    .command("show <tenant>")
    .description("show all of a tenant's settings")
    .action(async (tenant: string) => {
      console.log(JSON.stringify(await call("GET", path`/admin/v1/tenants/${tenant}`), null, 2));
    });
  withSettings(tenants.command("create <tenant>"))
    .description("create a tenant, and print its first key")
    .action(async (tenant_id: string, flags: SettingFlags, command: Command) => {
      const options = { body: { ...(await settingsOf(flags)), tenant_id }, query: { reason: flags.reason } };
      const made = await call<{ tenant: Tenant; api_key: string }>("POST", "/admin/v1/tenants", options);
      show(command, made, () => `${describe([made.tenant])}\n\nIts key, shown only now: ${made.api_key}`);
    });
  withSettings(tenants.command("set <tenant>"))
    .description("change a tenant")
    .action(async (tenant: string, flags: SettingFlags, command: Command) => {
      const options = { body: await settingsOf(flags), query: { reason: flags.reason } };
      const changed = await call<Tenant>("PATCH", path`/admin/v1/tenants/${tenant}`, options);
      show(command, changed, () => describe([changed]));
    });
  registerKeys(tenants);
  registerDeletion(tenants);
}
