// How often the default policy acts when it should not, and how surely and soon when it should.
// Usage: node scripts/bench/guard.ts [seed] [part…]
import { type Audience, engagementKilled } from "./guard/engagement.ts";
import {
  type Caught,
  healthyHours,
  type Outbreak,
  plainBreach,
  sustainedBreach,
  switchThrown,
} from "./guard/traffic.ts";
import { KINDS } from "./guard/world.ts";

const RUNS = 1_000;
const HOURS = 3_000;
const seed = Number(process.argv[2] ?? 1);
const seeds = Array.from({ length: RUNS }, (_, run) => seed * RUNS + run);

function spreadOf(seconds: number[]): Record<string, number | undefined> {
  const times = seconds.map(Math.round).sort((a, b) => a - b);
  return { soonest_s: times[0], median_s: times[times.length >> 1], latest_s: times.at(-1) };
}

function healthy(): boolean {
  const { requests, spikes, actions } = healthyHours(HOURS, seed);
  console.log(`${HOURS} healthy hours, ${requests} requests, ${spikes} spikes: ${actions.length} actions`);
  for (const { rule, tenant_id, summary } of actions) console.log(`  ${rule} for ${tenant_id}: ${summary}`);
  return actions.length === 0;
}

function size({ rate }: Caught): string {
  if (rate === null) return "the whole fleet";
  if (rate >= 10) return "10 feeds/s or more";
  if (rate >= 1) return "1 to 10 feeds/s";
  return rate >= 0.1 ? "0.1 to 1 feeds/s" : "under 0.1 feeds/s";
}

function breaches(): boolean {
  const all = seeds.map(sustainedBreach);
  const caught = all.filter(({ seconds }) => seconds !== null).length;
  const misplaced = all.reduce((sum, breach) => sum + breach.misplaced, 0);
  console.log(`${RUNS} sustained breaches: ${caught} caught, ${misplaced} actions on the wrong subject`);
  console.table(
    Array.from(Map.groupBy(all, size), ([traffic, group]) => ({
      traffic,
      breaches: group.length,
      ...spreadOf(group.map(({ seconds }) => seconds ?? Number.POSITIVE_INFINITY)),
    })),
  );
  return caught === RUNS && misplaced === 0;
}

function small(): boolean {
  const rows = [0.1, 0.3, 1].flatMap((rate) =>
    KINDS.map((kind, n) => {
      const times = seeds.map((run) => plainBreach(rate, kind, run * KINDS.length + n));
      const in_10_minutes = times.filter((seconds) => seconds > 0 && seconds <= 600).length;
      return { "feeds/s": rate, kind, in_10_minutes, ...spreadOf(times) };
    }),
  );
  console.table(rows);
  return rows.every(({ in_10_minutes }) => in_10_minutes >= 0.95 * RUNS);
}

function fleet(): boolean {
  const some = seeds.slice(0, RUNS / 5);
  const cases: [Outbreak, wanted: boolean][] = [
    [{ tenants: 2, sick: 2, apart: [10, 60] }, true],
    [{ tenants: 5, sick: 5, apart: [10, 60] }, true],
    [{ tenants: 5, sick: 2, apart: [0, 60] }, false],
    [{ tenants: 3, sick: 3, apart: [1_200, 1_800] }, false],
  ];
  const rows = cases.map(([outbreak, wanted]) => {
    const thrown = some.filter((run) => switchThrown(outbreak, run)).length;
    return { ...outbreak, wanted, thrown, of: some.length };
  });
  console.table(rows);
  return rows.every(({ wanted, thrown, of }) => (wanted ? thrown >= 0.95 * of : thrown === 0));
}

function engagement(): boolean {
  const audiences: Omit<Audience, "drop">[] = [
    { rollout: 0.05, videos: 1, chance: 0.3 },
    { rollout: 0.5, videos: 1, chance: 0.3 },
    { rollout: 0.5, videos: 20, chance: 0.02 },
    { rollout: 0.5, videos: 20, chance: 0.02, bots: "editorial" },
    { rollout: 0.5, videos: 20, chance: 0.02, bots: "personalized" },
  ];
  const rows = audiences.map((audience) => {
    const kills = (drop: number): number =>
      seeds.filter((run) => engagementKilled({ ...audience, drop }, run)).length;
    return { ...audience, "no drop": kills(0), "20%": kills(0.2), "30%": kills(0.3), "50%": kills(0.5) };
  });
  console.table(rows);
  return rows.every((row) => row["no drop"] === 0);
}

const PARTS = new Map(Object.entries({ small, fleet, engagement, breaches, healthy }));
for (const name of process.argv.length > 3 ? process.argv.slice(3) : PARTS.keys()) {
  const part = PARTS.get(name);
  if (!part) throw new Error(`there is no part "${name}"; choose from ${[...PARTS.keys()].join(", ")}`);
  if (!part()) process.exitCode = 1;
}
