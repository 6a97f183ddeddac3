import type { Random } from "../../../worker/lib/random.ts";
import { toMetric } from "../../../worker/release/assignment/metric.ts";
import { harmfulArms } from "../../../worker/release/experiments/harm.ts";
import { cappedCells, type UserValues } from "./capping.ts";
import { logNormal } from "./draws.ts";
import { experimentOf, look } from "./experiments.ts";

interface Audience {
  /** The share of users who are bots. */
  bots: number;
  /** Multiplies the chance of a click in arm `b`. */
  effect?: number;
  settings?: { cap_percentile?: number; cuped_days?: number };
}

const CLICK_THROUGH = toMetric({ name: "click_through" });
const WATCH_TIME = toMetric({ name: "watch_time" });
const [activity, taste, noise] = [logNormal(10, 1.2), logNormal(0.1, 0.7), logNormal(1, 0.5)];

/**
 * A user's clicks over impressions, and their watch time. People differ widely in how much they see and how readily
 * they click, and stay like that from before the experiment. A bot clicks nine in ten of about 1,000 impressions.
 */
function viewerOf(
  isBot: boolean,
  effect: number,
  random: Random,
): [clicks: UserValues, watching: UserValues] {
  const [level, rate] = [activity(random), Math.min(0.9, taste(random))];
  const period = (factor: number): { y: number; x: number } => {
    const x = Math.ceil((isBot ? 1_000 : level) * noise(random));
    let y = isBot ? Math.round(0.9 * x) : 0;
    for (let shown = 0; !isBot && shown < x; shown++) y += Number(random() < rate * factor);
    return { y, x };
  };
  const [earlier, later] = [period(1), period(effect)];
  const [before = 0, after = 0] = [earlier, later].map(({ y }) => 60 * y * noise(random));
  return [
    { ...later, earlier },
    { y: after, x: before },
  ];
}

/** As the product's own looks do, these come further apart as users add up. */
const VIEWER_LOOKS = [250, 350, 500, 700, 1_000, 1_400, 2_000, 2_800, 4_000];

/**
 * Runs an even experiment on click-through, with watch time as its guardrail. It gives the shares of runs in which
 * `b` ever wins, either arm does, and `b` is stopped. A stop ends a run.
 */
export function viewerExperiments(
  { bots, effect = 1, settings }: Audience,
  runs: number,
  random: Random,
): { won: number; decided: number; stopped: number } {
  const experiment = experimentOf({ a: 1, b: 1 }, { metrics: [CLICK_THROUGH, WATCH_TIME], ...settings });
  const forget = ({ y, x, earlier }: UserValues): UserValues => ({ y, x: earlier ? x : 0 });
  const totals = { won: 0, decided: 0, stopped: 0 };
  for (let run = 0; run < runs; run++) {
    const [clicks, watching] = [noUsers(), noUsers()];
    const seen = { won: false, decided: false, stopped: false };
    for (const users of VIEWER_LOOKS) {
      while (clicks.a.length + clicks.b.length < users) {
        const arm = random() < 0.5 ? "a" : "b";
        const [clicked, watched] = viewerOf(random() < bots, arm === "b" ? effect : 1, random);
        clicks[arm].push(experiment.cuped_days > 0 ? clicked : forget(clicked));
        watching[arm].push(experiment.cuped_days > 0 ? watched : forget(watched));
      }
      const guardrail = cappedCells(WATCH_TIME, watching, experiment.cap_percentile);
      const cells = cappedCells(CLICK_THROUGH, clicks, experiment.cap_percentile).map((cell, index) => ({
        ...cell,
        metrics: new Map([...cell.metrics, ...(guardrail[index]?.metrics ?? [])]),
      }));
      const results = look(experiment, cells);
      seen.won ||= results.verdict.winner === "b";
      seen.decided ||= results.verdict.winner !== null;
      seen.stopped = harmfulArms(experiment, results).length > 0;
      if (seen.stopped) break;
    }
    for (const key of ["won", "decided", "stopped"] as const) totals[key] += Number(seen[key]);
  }
  return { won: totals.won / runs, decided: totals.decided / runs, stopped: totals.stopped / runs };
}

const noUsers = (): Record<"a" | "b", UserValues[]> => ({ a: [], b: [] });
