import { parse } from "node:path";
import type { Command } from "commander";
import type { RolloutView } from "../../../worker/release/rollouts/commands.ts";
import { rangeText, servedText, trafficText } from "../../../worker/release/rollouts/describe.ts";
import type { DryRun } from "../../../worker/release/rollouts/dry-run.ts";
import type { Plan } from "../../../worker/release/rollouts/plan.ts";
import { Api, call, path } from "../api.ts";
import { printable, show, table } from "../output.ts";
import { callTenant, readSettings, type Scoped, tenantVerb, withReason } from "../resources.ts";

interface ApplyFlags {
  name?: string;
  tenant?: string;
  dryRun?: boolean;
  restart?: boolean;
  reason?: string;
}

const routeOf = (name: string): string => path`/admin/v1/rollouts/${name}`;
const targetOf = ({ target }: Plan): string => Object.values(target).join(" ");

const summary = (rollouts: RolloutView[]): string =>
  table(
    ["rollout", "tenant", "target", "status", "stage", "planned", "served"],
    rollouts.map((each) => [
      each.name,
      each.plan.tenant_id ?? "(fleet)",
      targetOf(each.plan),
      each.status,
      `${each.stage + 1} of ${each.plan.stages.length}`,
      `${each.plan.stages[each.stage]?.percentage}%`,
      servedText(each),
    ]),
  );

/** What an operator would not guess from the status. */
const notesOf = ({ status, restart_reason, watch_until }: RolloutView): string[] => [
  ...(restart_reason && status !== "rolled_back"
    ? [`The evidence was started again, because ${restart_reason}.`]
    : []),
  ...(watch_until ? [`The variant is watched for errors until ${watch_until}.`] : []),
];

function describe(rollout: RolloutView): string {
  const checks = rollout.judgement?.checks.map(({ gate, status, detail }) => [gate, status, detail]);
  const gates = checks?.length ? [table(["gate", "status", "detail"], checks)] : [];
  return [summary([rollout]), ...gates, ...notesOf(rollout).map(printable)].join("\n\n");
}

function describePreview({ plan, tenants, percentages, traffic, warnings }: DryRun): string {
  const stages = plan.stages.map(({ percentage, min_seconds, min_samples, gates }, index) => {
    const set = Object.entries({
      ...gates,
      metrics: gates.metrics.map((metric) => metric.name).join("+") || null,
    });
    const limits = set.filter(([, value]) => value !== null && value !== false).map((gate) => gate.join("="));
    const head = `Stage ${index + 1}: ${rangeText(percentages[index] ?? [percentage])} of ${tenants[index]?.join(", ")}, for at least ${min_seconds} s and ${min_samples} samples`;
    const needed = traffic[index];
    const enough = needed ? `\n  A healthy canary passes after ${trafficText(needed)}.` : "";
    return `${printable(head)}\n  ${printable(limits.join(" "))}${enough}`;
  });
  const notes = warnings.map((warning) => `Warning: ${printable(warning)}.`);
  return [`Dry run of ${printable(targetOf(plan))}; nothing was changed.`, ...stages, ...notes].join("\n");
}

async function apply(file: string, flags: ApplyFlags, command: Command): Promise<void> {
  const { name = parse(file).name, ...plan } = {
    ...Object(await readSettings(file)),
    ...(flags.name && { name: flags.name }),
  };
  const options = {
    body: { ...plan, ...(flags.tenant && { tenant_id: flags.tenant }) },
    query: { restart: flags.restart, reason: flags.reason },
  };
  const api = Api.connect();
  const preview = await api.call<DryRun>("POST", `${routeOf(name)}/dry-run`, options);
  if (flags.dryRun) return show(command, preview, () => describePreview(preview));
  const rollout = await api.call<RolloutView>("PUT", routeOf(name), options);
  for (const warning of preview.warnings) console.error(`Warning: ${printable(warning)}.`);
  show(command, rollout, () => describe(rollout));
}

const ACTIONS = {
  pause: "stay at this stage; a failed gate still rolls back",
  resume: "go on from a pause",
  approve: "approve leaving the current stage",
  advance: "leave the current stage without waiting for its gates",
  rollback: "put back what was there before, for good",
};

export function registerRollout(program: Command): void {
  const rollout = program
    .command("rollout")
    .description("run staged rollouts of personalization, a flag or a ranker");
  rollout
    .command("list", { isDefault: true })
    .description("list the rollouts")
    .option("--tenant <id>", "only those that concern this tenant")
    .action(async ({ tenant }: { tenant?: string }, command: Command) => {
      const list = await call<{ rollouts: RolloutView[] }>("GET", "/admin/v1/rollouts", {
        query: { tenant_id: tenant },
      });
      show(command, list, () => summary(list.rollouts));
    });
  withReason(rollout.command("apply <file>"))
    .description("start a plan from JSON or YAML")
    .option("--name <name>", "in place of the plan's name, or else the file's")
    .option("--tenant <id>", "in place of the plan's tenant_id")
    .option("--dry-run", "check it and show its stages, changing nothing")
    .option("--restart", "run it again after it was completed or rolled back")
    .action(apply);
  rollout
    .command("status <name>")
    .description("show the stage, and how each gate stands")
    .action(async (name: string, _, command: Command) => {
      show(command, await call<RolloutView>("GET", routeOf(name)), describe);
    });
  for (const [action, description] of Object.entries(ACTIONS)) {
    withReason(rollout.command(`${action} <name>`))
      .description(description)
      .action(async (name: string, query: { reason?: string }, command: Command) => {
        const api = Api.connect();
        const namesStage = action === "approve" || action === "advance";
        const body = namesStage
          ? { stage: (await api.call<RolloutView>("GET", routeOf(name))).stage }
          : undefined;
        const after = await api.call<RolloutView>("POST", `${routeOf(name)}/${action}`, { body, query });
        show(command, after, () => summary([after]));
      });
  }
  withReason(rollout.command("delete <name>"))
    .description("forget a rollout that has ended")
    .action(async (name: string, query: { reason?: string }, command: Command) => {
      await call("DELETE", routeOf(name), { query });
      show(command, { deleted: name }, () => `Deleted rollout ${name}.`);
    });
}

/** `experiments rollout`, which ends in a rollout and so prints as one. */
export function addWinnerRollout(experiments: Command): void {
  withReason(tenantVerb(experiments, "rollout <key>", "stop the experiment, and roll out its winner"))
    .option(
      "--plan <file>",
      "the rollout's name, stages and gates, as JSON or YAML; one stage of 100% unless given",
    )
    .action(async (key: string, scope: Scoped & { plan?: string }, command: Command) => {
      const body = scope.plan ? await readSettings(scope.plan) : {};
      show(
        command,
        await callTenant<RolloutView>("POST", scope, path`/experiments/${key}/rollout`, { body }),
        describe,
      );
    });
}
