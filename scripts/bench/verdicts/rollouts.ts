import type { Random } from "../../../worker/lib/random.ts";
import { NO_MOMENTS, type Sample } from "../../../worker/lib/statistics/moments.ts";
import { addDuration, emptyHistogram } from "../../../worker/platform/telemetry/histogram.ts";
import { FeedCap, mostPerUser } from "../../../worker/release/assignment/feed-cap.ts";
import type { Metric } from "../../../worker/release/assignment/metric.ts";
import type { Side } from "../../../worker/release/rollouts/check.ts";
import { judge } from "../../../worker/release/rollouts/judge.ts";
import { metricGatesOf } from "../../../worker/release/rollouts/metric-gates.ts";
import { type NeededTraffic, neededTraffic } from "../../../worker/release/rollouts/needed-traffic.ts";
import { PlanSettings, toPlan } from "../../../worker/release/rollouts/plan.ts";
import { act, currentStage, type Rollout, start } from "../../../worker/release/rollouts/rollout.ts";
import { cappedMoments, type UserValues } from "./capping.ts";
import { logNormal } from "./draws.ts";

/** How one side treats its users. */
export interface Behaviour {
  /** Multiplies every user's chance to click, and so their watch time, and their chance to buy. */
  appeal: number;
  errorRate: number;
  /** Multiplies latency. */
  slowness: number;
}

export const HEALTHY: Behaviour = { appeal: 1, errorRate: 0.005, slowness: 1 };

type MetricName = "click_through" | "watch_time" | "purchase";

const BOTS = 0.01;
const SHOWN_PER_FEED = 4;
const activity = logNormal(2, 1.2);
const keenness = logNormal(0.2, 0.5);
const secondsPerClick = logNormal(60, 0.8);
const latency = logNormal(80, 0.6);

/** The busiest 1% of people ask for 15 times the median. A bot asks for 500 feeds, and clicks on all or on nothing. */
function drawUser(metric: MetricName, { appeal }: Behaviour, random: Random): UserValues & { feeds: number } {
  const isBot = random() < BOTS;
  const feeds = isBot ? 500 : Math.ceil(activity(random));
  const shown = SHOWN_PER_FEED * feeds;
  if (metric === "purchase")
    return { feeds, x: 0, y: isBot ? 100 * Math.round(random()) : Number(random() < 0.3 * appeal) };
  let clicks = isBot ? shown * Math.round(random()) : 0;
  const chance = appeal * Math.min(1, keenness(random));
  if (!isBot) for (let place = 0; place < shown; place++) clicks += Number(random() < chance);
  return metric === "click_through"
    ? { feeds, y: clicks, x: shown }
    : { feeds, y: clicks * secondsPerClick(random), x: 0 };
}

/** One side of a stage, counted as an isolate and Postgres count it. */
class Tally {
  readonly users: UserValues[] = [];
  readonly feeds = { samples: 0, errors: 0, latency: emptyHistogram() };
  readonly #cap = new FeedCap();

  serve(metric: MetricName, behaviour: Behaviour, random: Random): void {
    const user = drawUser(metric, behaviour, random);
    const id = String(this.users.push(user));
    // Errors come in clusters: some users' connections and histories fail more often than others'.
    const errorRate = behaviour.errorRate * -Math.log(1 - random());
    for (let feed = 0; feed < user.feeds && this.#cap.count("", id) !== null; feed++) {
      this.feeds.samples++;
      this.feeds.errors += Number(random() < errorRate);
      addDuration(this.feeds.latency, behaviour.slowness * latency(random));
    }
  }

  side({ name }: Metric, moments: Sample = NO_MOMENTS): Side {
    const most_per_user = mostPerUser(this.feeds.samples, this.users.length);
    return { ...this.feeds, most_per_user, metrics: new Map([[name, moments]]) };
  }
}

export interface Trial {
  /** The plan has the default gates, and one on this metric with the default tolerance. */
  metric: MetricName;
  percentages: number[];
  canary: Behaviour;
  stable: Behaviour;
  /** As if `min_seconds` held each stage until all of its named traffic had come. */
  lingers?: boolean;
}

export interface Result {
  /** `unfinished` is a rollout that was still waiting when a stage had had all of its named traffic. */
  ending: "completed" | "rolled_back" | "unfinished";
  /** Over all stages: that came, and that the dry run had named. */
  users: number;
  named: number;
  /** Of the canary, in the last stage. */
  canarySamples: number;
}

/** The dry run goes by this many of the tenant's recent users. */
const RECENT_USERS = 2_000;
/** Between two looks, the traffic grows by this much. */
const GROWTH = 1.1;

function runStage(
  rollout: Rollout,
  trial: Trial,
  metric: Metric,
  named: NeededTraffic,
  random: Random,
): { action: string; canary: Tally; users: number } {
  const share = currentStage(rollout).percentage / 100;
  const [canary, stable] = [new Tally(), new Tally()];
  const isSpent = (users: number): boolean =>
    users >= (named.users ?? 0) && canary.feeds.samples + stable.feeds.samples >= (named.samples ?? 0);
  for (let users = 1, nextLook = 20 / share; ; users++) {
    if (random() < share) canary.serve(trial.metric, trial.canary, random);
    else stable.serve(trial.metric, trial.stable, random);
    if (users < nextLook && !isSpent(users)) continue;
    nextLook *= GROWTH;
    const moments = cappedMoments(metric, { canary: canary.users, stable: stable.users });
    const sides = {
      canary: canary.side(metric, moments.get("canary")),
      stable: share < 1 ? stable.side(metric, moments.get("stable")) : null,
    };
    const { action } = judge(rollout, { ...sides, obstacles: [], open_page: false }, 0);
    if (action === "roll_back" || (action === "advance" && !trial.lingers) || isSpent(users))
      return { action, canary, users };
  }
}

/** Runs a plan on generated users, through the product's own dry run and gates. */
export function runRollout(trial: Trial, random: Random): Result {
  const settings = {
    tenant_id: "t",
    target: { type: "ranker", ranker: "r" },
    stages: trial.percentages.map((percentage) => ({ percentage })),
    min_seconds: 0,
    gates: { metrics: [{ name: trial.metric }] },
  };
  const plan = toPlan(PlanSettings.parse(settings));
  const metric = metricGatesOf(plan.stages[0].gates).at(-1)?.metric;
  if (!metric) throw new Error("the plan has no gate on a metric");
  const recent = Array.from({ length: RECENT_USERS }, () => drawUser(trial.metric, trial.stable, random));
  const usual = cappedMoments(metric, { [metric.name]: recent });
  const result: Result = { ending: "completed", users: 0, named: 0, canarySamples: 0 };
  for (
    let rollout: Rollout | null = start("r", plan, "run", 0);
    rollout?.status === "running";
    rollout = act(rollout, "advance", 0)
  ) {
    const stage = currentStage(rollout);
    const named = neededTraffic(stage, stage.percentage, usual);
    const { action, canary, users } = runStage(rollout, trial, metric, named, random);
    result.users += users;
    result.named += named.users ?? 0;
    result.canarySamples = canary.feeds.samples;
    if (action !== "advance") return { ...result, ending: action === "hold" ? "unfinished" : "rolled_back" };
  }
  return result;
}
