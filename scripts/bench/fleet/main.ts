// What a worldwide fleet would ask of Control, the relays and the stores. docs/scale.md explains it.
import { EXPIRES_AFTER_MS } from "../../../worker/platform/config/lease.ts";
import { quantile } from "../../../worker/platform/telemetry/histogram.ts";
import { LIMITS, type Scenario } from "./assumptions.ts";
import { simulateLeases } from "./leases.ts";
import { costs, storeLoad } from "./stores.ts";

const TARGET_FEEDS_PER_SECOND = 3_000;
const SCENARIOS: Scenario[] = [TARGET_FEEDS_PER_SECOND, 300_000].flatMap((feedsPerSecond) =>
  [300, 3_000].map((isolates) => ({ isolates, feedsPerSecond })),
);

const whole = (value: number): string => Math.round(value).toLocaleString("en");
const percent = (share: number): string => `${(100 * share).toFixed(2)}%`;

async function simulate(scenario: Scenario, seed: number): Promise<Record<string, string>> {
  const { feedsPerSecond } = scenario;
  const leases = await simulateLeases(scenario, seed);
  const stores = storeLoad(scenario);
  const control = leases.control + 2 * stores.builds;
  const dollars = costs(scenario, stores, { relays: leases.relays, calls: control + leases.allRelays });
  const perMillion = (perSecond: number): string => ((1e6 * perSecond) / feedsPerSecond).toFixed(2);
  const against = (limit: number, value: number): string => {
    if (value <= limit) return whole(value);
    if (feedsPerSecond <= TARGET_FEEDS_PER_SECOND) process.exitCode = 1;
    return `${whole(value)} OVER`;
  };
  return {
    "Control, calls/s": against(LIMITS.objectCalls, control),
    "busiest relay, calls/s": against(LIMITS.objectCalls, leases.busiestRelay),
    "feeds that wait for a lease": percent(leases.waits.count / leases.feeds),
    "their p95 wait, ms": whole(quantile(leases.waits, 0.95) ?? 0),
    "feeds editorial for want of one": percent(leases.expired / leases.feeds),
    "kill delay, ms": against(EXPIRES_AFTER_MS, leases.killMs),
    "feeds personalized after 2 s": whole(leases.late),
    "kill delay with Control cut off, ms": against(EXPIRES_AFTER_MS, leases.cutKillMs),
    "feeds that wait for snapshots": percent(stores.coldFeeds / feedsPerSecond),
    "snapshot loads/s": whole(stores.snapshotLoads),
    "Upstash, commands/s": against(LIMITS.redisCommands, stores.redisCommands),
    "Upstash, MB/s": whole(stores.redisBytes / 1e6),
    "each queue, messages/s": against(LIMITS.queueMessages, stores.messages),
    "with every tenant in a rollout": against(LIMITS.queueMessages, stores.messagesInRollout),
    ...Object.fromEntries(Object.entries(dollars).map(([meter, each]) => [`$ ${meter}`, perMillion(each)])),
    "$ a million feeds": perMillion(Object.values(dollars).reduce((sum, each) => sum + each, 0)),
  };
}

const table: Record<string, Record<string, string>> = {};
for (const scenario of SCENARIOS) {
  const column = `${whole(scenario.feedsPerSecond)}/s on ${whole(scenario.isolates)}`;
  for (const [row, figure] of Object.entries(await simulate(scenario, Number(process.argv[2] ?? 1)))) {
    table[row] = { ...table[row], [column]: figure };
  }
}
console.log(
  "A SIMULATION of feeds a second on a number of isolates. Nothing here was measured on Cloudflare.",
);
console.table(table);
