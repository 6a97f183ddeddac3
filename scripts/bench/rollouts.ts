// Runs rollouts on generated users, and fails if a figure misses its mark.
// Usage: node scripts/bench/rollouts.ts [seed] [runs]
import { seededRandom } from "../../worker/lib/random.ts";
import { percent } from "../../worker/release/experiments/verdict.ts";
import { table } from "../cli/output.ts";
import { type Behaviour, HEALTHY, type Result, runRollout, type Trial } from "./verdicts/rollouts.ts";

const random = seededRandom(Number(process.argv[2] ?? 1));
const RUNS = Number(process.argv[3] ?? 1_000);
const PRESET = [1, 5, 25, 50, 100];
const METRICS = ["click_through", "watch_time", "purchase"] as const;

type Shares = Record<Result["ending"], number>;
const isHealthy = ({ completed, rolled_back }: Shares): boolean => completed >= 0.95 && rolled_back <= 0.01;
const isKeptOut = ({ completed }: Shares): boolean => completed <= 0.01;
const isCaught = ({ rolled_back }: Shares): boolean => rolled_back >= 0.99;

const rows: unknown[][] = [];

function measure(
  name: string,
  canary: Partial<Behaviour>,
  given: Partial<Trial>,
  meets: (shares: Shares) => boolean,
): void {
  const trial = {
    metric: "click_through",
    percentages: [50, 100],
    stable: HEALTHY,
    ...given,
    canary: { ...HEALTHY, ...canary },
  } satisfies Trial;
  // A run of the preset takes up to a million users.
  const runs = trial.percentages === PRESET ? RUNS / 2 : RUNS;
  const results = Array.from({ length: runs }, () => runRollout(trial, random));
  const share = (ending: Result["ending"]): number =>
    results.filter((each) => each.ending === ending).length / runs;
  const median = (part: "users" | "named" | "canarySamples"): unknown =>
    results.map((each) => each[part]).sort((a, b) => a - b)[runs >> 1];
  const shares = {
    completed: share("completed"),
    rolled_back: share("rolled_back"),
    unfinished: share("unfinished"),
  };
  if (!meets(shares)) process.exitCode = 1;
  const figures = [
    ...Object.values(shares).map(percent),
    median("users"),
    median("named"),
    median("canarySamples"),
  ];
  rows.push([meets(shares) ? "ok" : "MISS", name, trial.metric, trial.percentages.join(" "), ...figures]);
  console.error(rows.at(-1)?.join(" | "));
}

// One compared stage is the hardest case: a longer plan gives a bad canary more stages to fail.
for (const metric of METRICS) {
  measure("20% worse", { appeal: 0.8 }, { metric }, isKeptOut);
  measure("the same", {}, { metric }, isHealthy);
}
measure("20% worse", { appeal: 0.8 }, { percentages: [5, 100] }, isKeptOut);
measure("10% worse", { appeal: 0.9 }, {}, () => true);
measure("the same, held for all the traffic", {}, { lingers: true }, isHealthy);
measure(
  "5% errors against none",
  { errorRate: 0.05 },
  { percentages: [10, 100], stable: { ...HEALTHY, errorRate: 0 } },
  isCaught,
);
measure("twice the latency", { slowness: 2 }, { percentages: [10, 100] }, isCaught);
measure("20% worse", { appeal: 0.8 }, { percentages: PRESET }, isKeptOut);
measure("the same", {}, { percentages: PRESET }, isHealthy);

const head = [
  "mark",
  "the canary",
  "metric",
  "stages",
  "completed",
  "rolled back",
  "unfinished",
  "users",
  "named",
  "canary samples",
];
console.log(table(head, rows));
