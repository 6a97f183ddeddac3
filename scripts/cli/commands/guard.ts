import type { Command } from "commander";
import { isObject } from "../../../worker/lib/json.ts";
import type { Policy } from "../../../worker/operations/guard/policy.ts";
import { call, path } from "../api.ts";
import { show, table } from "../output.ts";

const ROUTE = "/admin/v1/guard";

const pairs = (settings: object, prefix = ""): string[] =>
  Object.entries(settings).flatMap(([name, value]) =>
    isObject(value) ? pairs(value, `${prefix}${name}.`) : `${prefix}${name}=${value}`,
  );

function describe({ rules, ...general }: Policy): string {
  const rows = Object.entries(rules).map(([rule, { enabled, ...settings }]) => [
    rule,
    enabled ? "on" : "off",
    pairs(settings).join(" "),
  ]);
  return `${pairs(general).join(" ")}\n\n${table(["rule", "state", "settings"], rows)}`;
}

/** Adds `a.b=1` to a merge patch. A null must stay in it, which merging would not allow. */
function assign(patch: unknown, [key, ...deeper]: string[], value: unknown): unknown {
  if (key === undefined) return value;
  const others = isObject(patch) ? patch : {};
  return { ...others, [key]: assign(others[key], deeper, value) };
}

function withSetting(patch: unknown, setting: string): unknown {
  const [, name, value] = /^([\w.]+)=(true|false|null|-?\d+(?:\.\d+)?)$/.exec(setting) ?? [];
  if (!name || !value)
    throw new Error(
      `"${setting}" must be name=value, with a number, true, false or null: rules.latency_kill.p95_ms=250`,
    );
  return assign(patch, name.split("."), /\d/.test(value) ? Number(value) : JSON.parse(value));
}

export function registerGuard(program: Command): void {
  const guard = program
    .command("guard")
    .description("show or change the guard's policy, and undo what it did");
  guard
    .command("show", { isDefault: true })
    .description("show the policy")
    .action(async (_, command: Command) => {
      show(command, await call<Policy>("GET", ROUTE), describe);
    });
  guard
    .command("set [settings...]")
    .description("change the policy: rules.latency_kill.p95_ms=250; null restores a default")
    .option("--file <path>", "a merge patch, as JSON or YAML")
    .option("--reason <text>", "for the audit log")
    .action(
      async (settings: string[], { file, reason }: { file?: string; reason?: string }, command: Command) => {
        if (settings.length === 0 && !file)
          throw new Error("give a setting, such as min_samples=200, or --file");
        const fromFile: unknown = file ? await (await import("../read-files.ts")).readConfigFile(file) : {};
        const body = settings.reduce(withSetting, fromFile);
        show(command, await call<Policy>("PATCH", ROUTE, { body, query: { reason } }), describe);
      },
    );
  guard
    .command("reset <tenant>")
    .description("undo the guard's halving or kill of a tenant")
    .option("--reason <text>", "for the audit log")
    .action(async (tenant: string, body: { reason?: string }, command: Command) => {
      const state = await call<{ effective_rollout_percentage: number }>(
        "POST",
        path`/admin/v1/tenants/${tenant}/guard/reset`,
        { body },
      );
      show(
        command,
        state,
        () => `The guard is reset, and the rollout is ${state.effective_rollout_percentage}%.`,
      );
    });
}
