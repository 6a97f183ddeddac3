import type { Command } from "commander";
import type { FlagUse } from "../../../worker/release/flags/counts.ts";
import type { Flag } from "../../../worker/release/flags/flag.ts";
import type { Resolution } from "../../../worker/release/flags/resolve.ts";
import { ApiError, call, path } from "../api.ts";
import { printable, show, table } from "../output.ts";
import {
  addDocumentVerbs,
  callTenant,
  type Scoped,
  splitText,
  tenantVerb,
  withReason,
} from "../resources.ts";

const HEAD = ["flag", "state", "split", "rules"];
const cellsOf = (flag: Flag): unknown[] => [
  flag.key,
  flag.enabled ? "on" : "off",
  splitText(flag.split),
  flag.rules.length,
];
const describe = (flags: Flag[]): string => table(HEAD, flags.map(cellsOf));

const describeUse = (flags: FlagUse[]): string =>
  table(
    [...HEAD, "experiment", "evaluations", "last used", "unchanged", "settled on"],
    flags.map((flag) => [
      ...cellsOf(flag.experiment ? { ...flag, split: flag.served_split } : flag),
      flag.experiment,
      Object.entries(flag.evaluations)
        .map((count) => count.join(" "))
        .join(", ") || null,
      flag.last_evaluated_at,
      flag.stale_days && `${flag.stale_days}+ days`,
      flag.settled_variant,
    ]),
  );

function attributeOf(pair: string): [string, string] {
  const at = pair.indexOf("=");
  if (at < 1) throw new Error(`${pair}: an attribute is written name=value`);
  return [pair.slice(0, at), pair.slice(at + 1)];
}

export function registerFlags(program: Command): void {
  const flags = program.command("flags").description("list, change and try a tenant's feature flags");
  tenantVerb(flags, "list", "list the flags, with their counts")
    .option("--stale <days>", "only those unchanged for 7, 30 or 90 days")
    .action(async (scope: Scoped & { stale?: string }, command: Command) => {
      const list = await callTenant<{ flags: FlagUse[] }>("GET", scope, "/flags", {
        query: { stale_days: scope.stale },
      });
      show(command, list, () => describeUse(list.flags));
    });
  addDocumentVerbs(flags, "flag", describe);
  for (const state of ["on", "off"]) {
    withReason(tenantVerb(flags, `${state} <key>`, `turn the flag ${state}`)).action(
      async (key: string, scope: Scoped, command: Command) => {
        const flag = await callTenant<Flag>("PATCH", scope, path`/flags/${key}`, {
          body: { enabled: state === "on" },
        });
        show(command, flag, () => describe([flag]));
      },
    );
  }
  tenantVerb(
    flags,
    "evaluate <key> <user> [name=value...]",
    "evaluate as an app does, exposure included",
  ).action(async (key: string, user: string, pairs: string[], { tenant }: Scoped, command: Command) => {
    const body = { context: { ...Object.fromEntries(pairs.map(attributeOf)), targetingKey: user } };
    const answer = await call<Resolution>("POST", path`/ofrep/v1/evaluate/flags/${key}`, {
      query: { tenant_id: tenant },
      body,
    }).catch((error: unknown) => {
      // OFREP's errors have a shape of their own, which the client does not read.
      const isMissing = error instanceof ApiError && error.status === 404 && error.code === "unexpected";
      throw isMissing ? new Error(`${tenant} has no flag ${key}`) : error;
    });
    const row = [answer.variant, JSON.stringify(answer.value), answer.metadata.source];
    const warning = answer.metadata.warning ? `\n${printable(answer.metadata.warning)}` : "";
    show(command, answer, () => table(["variant", "value", "decided by"], [row]) + warning);
  });
}
