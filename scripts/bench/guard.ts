// How often the default policy acts when it should not, and how surely and soon when it should.
import { type Caught, engagementKilled, healthyHours, sustainedBreach } from "./guard-world.ts";

const RUNS = 1_000;
const seed = Number(process.argv[2] ?? 1);
const seeds = Array.from({ length: RUNS }, (_, run) => seed * RUNS + run);

const healthy = healthyHours(RUNS, seed);
console.log(
  `${RUNS} healthy hours, ${healthy.requests} requests, ${healthy.spikes} spikes: ${healthy.actions.length} actions`,
);
for (const action of healthy.actions)
  console.log(`  ${action.rule} for ${action.tenant_id}: ${action.summary}`);

const breaches = seeds.map(sustainedBreach);
const caught = breaches.filter(({ seconds }) => seconds !== null).length;
const misplaced = breaches.reduce((sum, breach) => sum + breach.misplaced, 0);
console.log(`${RUNS} sustained breaches: ${caught} caught, ${misplaced} actions on the wrong subject`);

function size({ rate }: Caught): string {
  if (rate === null) return "the whole fleet";
  if (rate >= 10) return "10 feeds/s or more";
  if (rate >= 1) return "1 to 10 feeds/s";
  return rate >= 0.1 ? "0.1 to 1 feeds/s" : "under 0.1 feeds/s";
}
console.table(
  Array.from(Map.groupBy(breaches, size), ([traffic, group]) => {
    const times = group
      .map(({ seconds }) => Math.round(seconds ?? Number.POSITIVE_INFINITY))
      .sort((a, b) => a - b);
    return {
      traffic,
      breaches: times.length,
      soonest_s: times[0],
      median_s: times[times.length >> 1],
      latest_s: times.at(-1),
    };
  }),
);

console.table(
  [0, 0.2, 0.3, 0.5].map((drop) => {
    const killed = (share: number): number =>
      seeds.filter((run) => engagementKilled(drop, share, run)).length;
    return { "true drop in engagement": drop, "kills at a 5% rollout": killed(0.05), "at 50%": killed(0.5) };
  }),
);
if (healthy.actions.length > 0 || caught < RUNS || misplaced > 0) process.exitCode = 1;
