import type { Command } from "commander";
import type { Version } from "../../../worker/data/versions/versions.ts";
import type { Backtest } from "../../../worker/serving/custom-rankers/backtest.ts";
import type { RankerView } from "../../../worker/serving/custom-rankers/commands.ts";
import type { Registry, Serving } from "../../../worker/serving/custom-rankers/promotion.ts";
import type { UsageReport } from "../../../worker/serving/custom-rankers/usage-report.ts";
import { show, table, wholeNumber } from "../output.ts";
import { addDocumentVerbs, callTenant, decimal, type Scoped, tenantVerb, withReason } from "../resources.ts";
import { addWatchVerbs, patchPolicy } from "./ranker-watch.ts";

const figure = (value: number | null | undefined): string | undefined => value?.toFixed(3);
const wanted = (version: string): number | string => (/^\d+$/.test(version) ? Number(version) : version);

const describeRankers = (rankers: RankerView[]): string =>
  table(
    ["ranker", "version", "model", "remote", "ranking"],
    rankers.map(({ name, version, model, remote, ranking }) => [
      name,
      version,
      model,
      remote?.url,
      JSON.stringify(ranking),
    ]),
  );

function describeServing({ served: { ranker, model }, pinned }: Serving): string {
  const ranking = ranker === null ? "the tenant's own ranking" : `ranker version ${ranker}`;
  const using = model === null ? "no model" : `model version ${model}`;
  return `Serving ${ranking}, with ${using}.${pinned ? " The model is pinned." : ""}`;
}

function stateOf({ served, watching }: Serving, { version, rolled_back }: Version): string {
  const watch = watching.find((each) => each.version === version);
  if (watch) return `served, watched until ${watch.until}`;
  if (Object.values(served).includes(version)) return "served";
  return rolled_back ? "rolled back" : "";
}

function describeVersions(registry: Registry): string {
  const rows = registry.versions.map((each) => {
    const { version, name, created_at, created_by, training, offline } = each;
    return [
      version,
      name === null ? "model" : `ranker ${name}`,
      stateOf(registry, each),
      created_at,
      created_by,
      training?.window && `${training.window.from.slice(0, 10)} to ${training.window.to.slice(0, 10)}`,
      figure(offline?.ndcg_at_10),
    ];
  });
  const rollbacks = registry.versions.flatMap(({ version, rolled_back }) =>
    rolled_back ? `Version ${version} was rolled back at ${rolled_back.at}. ${rolled_back.reason}` : [],
  );
  const head = ["version", "what", "state", "made", "by", "data", "ndcg@10"];
  return [describeServing(registry), table(head, rows), ...rollbacks].join("\n\n");
}

function describeScores(scores: Backtest[]): string {
  const rows = scores.map(({ version, name, ndcg_at_10, hit_rate, cases, fallbacks, cost }) => [
    version,
    name ?? "model",
    figure(ndcg_at_10),
    figure(hit_rate),
    cases,
    fallbacks,
    Number(cost.toPrecision(6)),
  ]);
  const caveat = scores.some((score) => !score.unseen)
    ? "\n\nToo few events are newer than the models, so these are events that a model has learned from. That flatters it."
    : "";
  return table(["version", "what", "ndcg@10", "hit rate", "cases", "fallbacks", "cost"], rows) + caveat;
}

const describeUsage = ({ usage, shadows, budgets }: UsageReport): string =>
  [
    table(
      ["shadow", "version", "runs", "errors", "overlap", "correlation", "p50 ms", "p95 ms", "cost"],
      shadows.map((each) => [
        each.ranker,
        each.version,
        each.runs,
        each.errors,
        figure(each.overlap),
        figure(each.rank_correlation),
        each.p50_ms,
        each.p95_ms,
        each.cost,
      ]),
    ),
    table(
      ["day", "remote", "version", "calls", "errors", "fallbacks", "p95 ms", "tokens", "cost"],
      usage.map((each) => [
        each.day,
        each.ranker,
        each.version,
        each.calls,
        each.errors,
        each.fallbacks,
        each.p95_ms,
        each.tokens,
        each.cost,
      ]),
    ),
    ...budgets.map(
      ({ ranker, cost_today, daily_budget, spent }) =>
        `${ranker} has cost ${cost_today} of ${daily_budget} today${spent ? ", and is not being called" : ""}.`,
    ),
  ].join("\n\n");

function addRegistryVerbs(rankers: Command): void {
  const change = async (command: Command, verb: string, body: object): Promise<void> => {
    show(
      command,
      await callTenant<Serving>("POST", command.opts<Scoped>(), `/versions/${verb}`, { body }),
      describeServing,
    );
  };
  tenantVerb(rankers, "versions", "list the models and the rankers' versions").action(
    async (scope: Scoped, command: Command) => {
      show(command, await callTenant<Registry>("GET", scope, "/versions"), describeVersions);
    },
  );
  tenantVerb(
    rankers,
    "compare <version...>",
    "score up to three versions or rankers on the same recent events",
  ).action(async (versions: string[], scope: Scoped, command: Command) => {
    const body = { versions: versions.map(wanted) };
    const result = await callTenant<{ scores: Backtest[] }>("POST", scope, "/versions/compare", { body });
    show(command, result, () => describeScores(result.scores));
  });
  withReason(
    tenantVerb(rankers, "promote <version>", "serve a version, or a ranker by name, to the whole tenant"),
  )
    .option("--min-ndcg <score>", "the offline NDCG@10 that it needs, in place of the policy's", decimal)
    .action((version: string, { minNdcg }: { minNdcg?: number }, command: Command) =>
      change(command, "promote", { version: wanted(version), min_ndcg_at_10: minNdcg }),
    );
  withReason(tenantVerb(rankers, "rollback", "serve the ranker that was served before"))
    .option("--model", "go back to the model before, and pin it")
    .action(({ model }: { model?: boolean }, command: Command) =>
      change(command, "rollback", { part: model ? "model" : "ranker" }),
    );
  withReason(
    tenantVerb(rankers, "pin [version]", "keep the served model, or this one, whatever training makes"),
  ).action((version: string | undefined, _, command: Command) =>
    version === undefined
      ? setPolicy(command, { pinned: true })
      : change(command, "promote", { version: wanted(version), pin: true }),
  );
  withReason(tenantVerb(rankers, "unpin", "let the next training replace the model")).action(
    (_, command: Command) => setPolicy(command, { pinned: false }),
  );
}

async function setPolicy(command: Command, patch: object): Promise<void> {
  const policy = await patchPolicy(command, patch);
  const { shadow, replay_sample_rate, pinned, min_ndcg_at_10 } = policy;
  const row = [
    shadow && `${shadow.ranker} at ${shadow.sample_rate}`,
    replay_sample_rate,
    pinned ? "yes" : "no",
    min_ndcg_at_10,
  ];
  show(command, policy, () => table(["shadow", "replay rate", "model pinned", "least ndcg@10"], [row]));
}

export function registerRankers(program: Command): void {
  const rankers = program
    .command("rankers")
    .description("try, compare, promote and roll back rankers and models");
  tenantVerb(rankers, "list", "list the named rankers").action(async (scope: Scoped, command: Command) => {
    const result = await callTenant<{ rankers: RankerView[] }>("GET", scope, "/rankers");
    show(command, result, () => describeRankers(result.rankers));
  });
  addDocumentVerbs(rankers, "ranker", describeRankers);
  addRegistryVerbs(rankers);
  addWatchVerbs(rankers);
  withReason(
    tenantVerb(rankers, "shadow <name>", "rank a share of live requests with a ranker, without serving it"),
  )
    .option("--rate <share>", "from 0 to 1; 0.1 at first", decimal)
    .action((ranker: string, { rate }: { rate?: number }, command: Command) =>
      setPolicy(command, { shadow: { ranker, sample_rate: rate } }),
    );
  withReason(tenantVerb(rankers, "unshadow", "end the shadow run")).action((_, command: Command) =>
    setPolicy(command, { shadow: null }),
  );
  withReason(tenantVerb(rankers, "policy", "show or set the replay sample and the offline gate"))
    .option("--replay-rate <share>", "the share of feeds to keep for replay, from 0 to 1", decimal)
    .option("--min-ndcg <score>", "the offline NDCG@10 that promotion needs", decimal)
    .action(({ replayRate, minNdcg }: { replayRate?: number; minNdcg?: number }, command: Command) =>
      setPolicy(command, { replay_sample_rate: replayRate, min_ndcg_at_10: minNdcg }),
    );
  tenantVerb(rankers, "report", "show shadow reports, and remote rankers' calls, cost and budgets")
    .option("--days <n>", "how far back; 7 unless given", wholeNumber)
    .action(async (scope: Scoped & { days?: number }, command: Command) => {
      show(
        command,
        await callTenant<UsageReport>("GET", scope, "/ranker-usage", { query: { days: scope.days } }),
        describeUsage,
      );
    });
}
