import type { Command } from "commander";
import type { z } from "zod";
import type { Experiment } from "../../../worker/release/assignment/experiment.ts";
import type { Results } from "../../../worker/release/experiments/results.ts";
import type { SampleSize } from "../../../worker/release/experiments/sample-size.ts";
import { call, path } from "../api.ts";
import { printable, show, table, wholeNumber } from "../output.ts";
import {
  addDocumentVerbs,
  callTenant,
  decimal,
  type Scoped,
  splitText,
  tenantVerb,
  withReason,
} from "../resources.ts";
import { addWinnerRollout } from "./rollout.ts";

const figure = (value: number | null): number | null =>
  value === null ? null : Number(value.toPrecision(3));
const percent = (share: number | null): string | null =>
  share === null ? null : `${(100 * share).toFixed(1)}%`;

const describe = (experiments: Experiment[]): string =>
  table(
    ["experiment", "on", "state", "arms", "metrics", "ends"],
    experiments.map(({ key, flag, stopped_at, bandit, phases, metrics, ends_at }) => [
      key,
      flag ? `flag ${flag}` : "the feed",
      stopped_at ? "stopped" : bandit ? "bandit" : "running",
      splitText((phases.at(-1) ?? phases[0]).weights),
      metrics.map((metric) => metric.name).join(", "),
      stopped_at ?? ends_at,
    ]),
  );

const describeArms = (arms: Results["arms"]): string =>
  table(
    ["arm", "users", "in two arms", "feeds", "fell back", "state"],
    Object.entries(arms).map(([name, { users, switched_users, feeds, fallback_rate, stopped }]) => [
      name,
      users,
      switched_users,
      feeds || null,
      percent(fallback_rate),
      stopped ? `stopped at ${stopped.at} for ${stopped.metric}` : null,
    ]),
  );

function describeResults({ arms, metrics, verdict, phase, phase_reason, srm_p }: Results): string {
  const rows = Object.entries(metrics).flatMap(([metric, arms]) =>
    Object.entries(arms).map(([arm, result]) => [
      metric,
      arm,
      result.users,
      figure(result.mean),
      figure(result.capped_mean),
      figure(result.cap),
      result.capped_users,
      percent(result.adjusted_lift),
      result.sequential_lift_interval?.map(percent).join(" to "),
      figure(result.sequential_p_value),
      percent(result.chance_to_win),
    ]),
  );
  const head = [
    "metric",
    "arm",
    "users",
    "mean",
    "capped mean",
    "cap",
    "capped users",
    "lift",
    "interval",
    "sequential p",
    "chance to win",
  ];
  const why = phase_reason ? `, opened because ${phase_reason}` : "";
  const notes = `${printable(`Phase ${phase}${why}; sample-ratio p ${figure(srm_p)}.`)}\n${printable(verdict.text)}`;
  return [describeArms(arms), table(head, rows), notes].join("\n\n");
}

export function registerExperiments(program: Command): void {
  const experiments = program.command("experiments").description("plan, start, read and stop experiments");
  tenantVerb(experiments, "list", "list the experiments").action(async (scope: Scoped, command: Command) => {
    const list = await callTenant<{ experiments: Experiment[] }>("GET", scope, "/experiments");
    show(command, list, () => describe(list.experiments));
  });
  addDocumentVerbs(experiments, "experiment", describe);
  tenantVerb(experiments, "results <key>", "analyse the experiment, and give its verdict")
    .option("--phase <number>", "an earlier phase, counted from 0", wholeNumber)
    .action(async (key: string, scope: Scoped & { phase?: number }, command: Command) => {
      show(
        command,
        await callTenant<Results>("GET", scope, path`/experiments/${key}/results`, {
          query: { phase: scope.phase },
        }),
        describeResults,
      );
    });
  for (const [verb, summary] of [
    ["stop", "stop the experiment for good"],
    ["restart", "open a new phase, and leave the evidence so far behind"],
  ] as const) {
    withReason(tenantVerb(experiments, `${verb} <key>`, summary)).action(
      async (key: string, scope: Scoped, command: Command) => {
        const changed = await callTenant<Experiment>("POST", scope, path`/experiments/${key}/${verb}`);
        show(command, changed, () => describe([changed]));
      },
    );
  }
  addWinnerRollout(experiments);
  experiments
    .command("size")
    .description("work out how many users an experiment needs")
    .requiredOption("--mean <number>", "of the metric per user, or a rate", decimal)
    .requiredOption("--lift <fraction>", "the smallest change worth finding: 0.05 is +5%", decimal)
    .option("--deviation <number>", "the standard deviation; leave it out for a rate", decimal)
    .option("--arms <number>", "2 unless given", wholeNumber)
    .option("--alpha <fraction>", "0.05 unless given", decimal)
    .option("--power <fraction>", "0.8 unless given", decimal)
    .option("--users <number>", "also say what this many users can find", wholeNumber)
    .action(async ({ deviation, ...question }: { deviation?: number }, command: Command) => {
      const body = { ...question, standard_deviation: deviation };
      const sizes = await call<z.infer<typeof SampleSize>>("POST", "/admin/v1/sample-size", { body });
      const rows = Object.entries(sizes).map(([test, size]) => [
        test,
        size.users_per_arm,
        size.users,
        percent(size.power),
        percent(size.detectable_lift),
      ]);
      show(command, sizes, () =>
        table(["test", "users per arm", "users", "power with --users", "smallest lift with --users"], rows),
      );
    });
}
