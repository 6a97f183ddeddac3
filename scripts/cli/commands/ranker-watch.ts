import { type Command, Option } from "commander";
import type { RankerPolicy, WatchPolicy } from "../../../worker/platform/config/rankers.ts";
import type { Registry } from "../../../worker/serving/custom-rankers/promotion.ts";
import type { QualityReport } from "../../../worker/serving/quality/capability.ts";
import { show, table, wholeNumber } from "../output.ts";
import { callTenant, decimal, type Scoped, tenantVerb, withReason } from "../resources.ts";

/** Changes the ranker policy, or one section of it. With nothing to change, it only reads. */
export function patchPolicy(
  command: Command,
  patch: object,
  section?: keyof RankerPolicy,
): Promise<RankerPolicy> {
  const scope = command.opts<Scoped>();
  if (Object.values(patch).every((value) => value === undefined))
    return callTenant("GET", scope, "/ranker-policy");
  return callTenant("PATCH", scope, "/ranker-policy", { body: section ? { [section]: patch } : patch });
}

function describeWatch({ watch, watching }: { watch: WatchPolicy } & Pick<Registry, "watching">): string {
  const { enabled, seconds, max_failure_percent, min_failures, grace_seconds } = watch;
  if (!enabled)
    return `The watch is off. A ranker that fails in over ${max_failure_percent}% of its feeds still raises an alert.`;
  const rule = `A new ranker or model is watched for ${seconds} s. It is rolled back if over ${max_failure_percent}% of its feeds fail, and at least ${min_failures}, apart from one outage of ${grace_seconds} s.`;
  const rows = watching.map(({ part, version, until }) => [part, version, until]);
  return `${rule}\n\n${rows.length > 0 ? table(["part", "version", "watched until"], rows) : "Nothing is being watched."}`;
}

const describeQuality = ({ hours, figures }: QualityReport): string =>
  `Over the last ${hours} h:\n\n${table(
    ["metric", "value", "floor", "users", "status"],
    figures.map(({ metric, value, floor, users, status }) => [
      metric,
      value?.toFixed(3),
      floor,
      users,
      status,
    ]),
  )}`;

type Flags<Name extends string> = Scoped & Partial<Record<Name, number>>;
type WatchFlags = Flags<"seconds" | "maxPercent" | "minFailures" | "graceSeconds"> & {
  on?: true;
  off?: true;
};
type QualityFlags = Flags<"minClickThrough" | "minCoverage" | "minDiversity" | "hours" | "minUsers">;

export function addWatchVerbs(rankers: Command): void {
  withReason(tenantVerb(rankers, "watch", "show or set when a newly served ranker or model is rolled back"))
    .option("--on", "roll back automatically, as at first")
    .addOption(new Option("--off", "never roll back automatically").conflicts("on"))
    .option("--seconds <n>", "how long it is watched", wholeNumber)
    .option("--max-percent <percent>", "the share of its feeds that may fail", decimal)
    .option("--min-failures <n>", "the fewest failures that roll it back", wholeNumber)
    .option("--grace-seconds <n>", "the length of one outage that is not held against it", wholeNumber)
    .action(async (flags: WatchFlags, command: Command) => {
      const patch = {
        enabled: flags.off ? false : flags.on,
        seconds: flags.seconds,
        max_failure_percent: flags.maxPercent,
        min_failures: flags.minFailures,
        grace_seconds: flags.graceSeconds,
      };
      const { watch } = await patchPolicy(command, patch, "watch");
      const { watching } = await callTenant<Registry>("GET", flags, "/versions");
      show(command, { watch, watching }, describeWatch);
    });
  withReason(
    tenantVerb(rankers, "quality", "show click-through, coverage and diversity, or set their floors"),
  )
    .option("--min-click-through <share>", "from 0 to 1; 0 removes a floor", decimal)
    .option("--min-coverage <share>", "of the catalogue", decimal)
    .option("--min-diversity <share>", "the chance that two of a user's videos differ in category", decimal)
    .option("--hours <n>", "how far back events are read", wholeNumber)
    .option("--min-users <n>", "the fewest users for a verdict", wholeNumber)
    .action(async (flags: QualityFlags, command: Command) => {
      const patch = {
        min_click_through: flags.minClickThrough,
        min_coverage: flags.minCoverage,
        min_diversity: flags.minDiversity,
        hours: flags.hours,
        min_users: flags.minUsers,
      };
      await patchPolicy(command, patch, "quality");
      show(command, await callTenant<QualityReport>("GET", flags, "/quality"), describeQuality);
    });
}
