// How often the drift check raises its alert on generated tenants, by the share of users whose taste moved.

import { Catalogue } from "../../worker/data/snapshots/catalogue.ts";
import { OfflineScore } from "../../worker/data/versions/versions.ts";
import { utf8 } from "../../worker/lib/bytes.ts";
import { foldActivity } from "../../worker/recommender/ranking/activity.ts";
import { buildRanker } from "../../worker/recommender/ranking/ranker.ts";
import { EventLog, type LoggedEvent } from "../../worker/recommender/training/event-log.ts";
import { finish } from "../../worker/recommender/training/time-slices.ts";
import { train } from "../../worker/recommender/training/train.ts";
import { findDrift } from "../../worker/serving/custom-rankers/drift.ts";
import { table } from "../cli/output.ts";
import { generateDriftWorld } from "./drift-world.ts";

const RUNS = 20;
const SHARES = [0, 0.25, 0.5, 0.75, 1];
const NOW = Date.UTC(2026, 0, 1);

const byUser = (events: LoggedEvent[]): LoggedEvent[][] => [
  ...Map.groupBy(events, (event) => event.user_hash).values(),
];

function alerts(users: number, seed: number): boolean[] {
  const { videos, past, shifted } = generateDriftWorld(users, seed, NOW);
  const log = new EventLog();
  for (const event of past) log.add(event);
  const { model, report } = finish(train({ videos, log, served: null }));
  const catalogue = new Catalogue("", 0, utf8(videos.map((video) => JSON.stringify(video)).join("\n")));
  return SHARES.map((share) => {
    const all = [...past, ...shifted(share)];
    const ranker = buildRanker(catalogue.pool, model, foldActivity(all, NOW));
    const baseline = OfflineScore.parse(report.validation);
    const evidence = {
      bound: { ranker, catalogue },
      baseline,
      earlier: byUser(past),
      later: byUser(all),
      now: NOW,
    };
    return finish(findDrift(evidence)).status === "drifted";
  });
}

const rows = [100, 400].map((users) => {
  const runs = Array.from({ length: RUNS }, (_, seed) => alerts(users, seed + 1));
  return [users, ...SHARES.map((_, place) => `${runs.filter((run) => run[place]).length} of ${RUNS}`)];
});
console.log(table(["users", ...SHARES.map((share) => `${100 * share}% moved`)], rows));
