import { table } from "../../cli/output.ts";
import type { Harness, Target } from "./harness.ts";
import { Inspector, type Usage } from "./inspector.ts";
import type { Measured } from "./load.ts";

export interface Timing {
  seconds: number;
  rounds: number;
  minutes: number;
}

const SOAK_RATE = 200;
/** Twice what an isolate sees when 300 share 3,000 feeds a second. */
const THIN_RATE = 20;

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? 0;

function report(title: string, rows: [string, Measured][]): void {
  const cells = rows.map(([name, each]) => [
    name,
    each.rate.toFixed(0),
    ...[each.p50, each.p95, each.p99].map((ms) => ms.toFixed(1)),
    each.degraded,
    each.failed,
    each.personalized > 0 ? percent(1 - each.cache_misses / (each.personalized + each.degraded)) : "-",
  ]);
  console.log(
    `\n${title}\n${table(["", "per second", "p50 ms", "p95 ms", "p99 ms", "degraded", "failed", "cache hits"], cells)}`,
  );
}

/** Until every tenant's snapshots are loaded and the compiler has done its work. */
export async function warmUp(harness: Harness): Promise<void> {
  await harness.setRollout(100);
  await harness.run("feed", { seconds: 20, connections: 8 });
}

/** Closed loop. The targets take turns, so that a slow spell of the machine falls on all of them. */
async function ratios(harness: Harness, { seconds, rounds }: Timing): Promise<void> {
  const targets: Target[] = [
    "ok",
    "bare",
    "editorial",
    "read",
    "bare+read",
    "feed",
    "textbook",
    "textbook-1000",
  ];
  const runs = new Map(targets.map((target) => [target, [] as Measured[]]));
  for (const target of targets) await harness.run(target, { seconds: 3 });
  for (let round = 0; round < rounds; round++) {
    for (const target of targets) runs.get(target)?.push(await harness.run(target, { seconds }));
  }
  const rates = (target: Target): number[] => runs.get(target)?.map((each) => each.rate) ?? [];
  report(
    "Closed loop, 32 connections: the median round",
    [...runs].flatMap(([target, all]) =>
      all
        .filter((each) => each.rate === median(rates(target)))
        .slice(0, 1)
        .map((each): [string, Measured] => [target, each]),
    ),
  );
  for (const [ours, theirs, goal] of [
    ["feed", "read", 0.7],
    ["feed", "textbook", 2],
    ["editorial", "ok", 0.35],
    ["bare+read", "read", null],
    ["bare+read", "textbook", null],
    ["bare", "ok", null],
    ["feed", "textbook-1000", null],
  ] as const) {
    const each = rates(ours).map((rate, round) => rate / (rates(theirs)[round] ?? 0));
    const range = `${Math.min(...each).toFixed(2)} to ${Math.max(...each).toFixed(2)}`;
    console.log(
      `${ours} / ${theirs}: ${median(each).toFixed(2)} (${range}${goal ? `; the goal is ${goal}` : ""})`,
    );
  }
}

/** A round trip is what the single-read Worker takes, at the median, under the same delay. */
async function delays(harness: Harness, { seconds }: Timing): Promise<void> {
  const { faults } = harness.stack.gateway;
  for (const delayMs of [5, 20, 80]) {
    faults.redis = faults.postgres = { delayMs };
    const rows: [Target, Measured][] = [];
    for (const target of ["read", "feed", "textbook"] as const)
      rows.push([target, await harness.run(target, { seconds, rate: 300 })]);
    report(`${delayMs} ms in front of both stores, 300 arrivals a second`, rows);
    const [read, feed] = rows.map(([, each]) => each);
    if (read && feed) console.log(`the feed's p95 is ${(feed.p95 / read.p50).toFixed(2)} round trips`);
  }
  faults.redis = faults.postgres = undefined;
}

const holds = ({ p95, p99, failed, degraded, answered }: Measured): boolean =>
  p95 < 150 && p99 < 400 && failed === 0 && degraded < answered / 100;

/** Raises a fixed arrival rate until it no longer holds. */
async function rates(harness: Harness, { seconds }: Timing): Promise<void> {
  for (const rollout of [50, 100]) {
    await harness.setRollout(rollout);
    const rows: [string, Measured][] = [];
    let highest = 0;
    for (let rate = 500; rate <= 10_000; rate += rate < 2_000 ? 250 : 500) {
      const measured = await harness.run("feed", { seconds: 2 * seconds, rate });
      rows.push([String(rate), measured]);
      if (!holds(measured)) break;
      highest = rate;
    }
    report(`Fixed arrivals at ${rollout}% rollout`, rows);
    console.log(`the highest rate with p95 under 150 ms, p99 under 400 ms and under 1% degraded: ${highest}`);
  }
}

/** Events keep coming, so that snapshots are rebuilt and reloaded all the while. */
async function soak(harness: Harness, { minutes }: Timing): Promise<void> {
  const inspector = await Inspector.open(harness.stack.miniflare);
  const usages: Usage[] = [];
  const timer = setInterval(async () => usages.push(await inspector.heap()), 1_000);
  const measured = await harness.run("feed+events", { seconds: 60 * minutes, rate: SOAK_RATE });
  clearInterval(timer);
  report(`Soak of ${minutes} minutes; one request in 50 is an event`, [[String(SOAK_RATE), measured]]);
  const samples = usages.map(({ heap, buffers }) => heap + buffers);
  console.log(`heap alone, most, with garbage: ${Math.max(...usages.map(({ heap }) => heap)).toFixed(1)} MB`);
  const tenth = Math.ceil(samples.length / 10);
  const figures = {
    "most, with garbage": Math.max(...samples),
    median: median(samples),
    "least in the first tenth": Math.min(...samples.slice(0, tenth)),
    "least in the last tenth": Math.min(...samples.slice(-tenth)),
    "live at the end": await inspector.liveHeap(),
  };
  for (const [name, megabytes] of Object.entries(figures))
    console.log(`heap and buffers, ${name}: ${megabytes.toFixed(1)} MB`);
  inspector.close();
}

async function profile(harness: Harness, { seconds }: Timing): Promise<void> {
  const inspector = await Inspector.open(harness.stack.miniflare);
  for (const target of ["editorial", "feed"] as const) {
    await harness.run(target, { seconds: 3 });
    const shares = await inspector.profile(() => harness.run(target, { seconds }));
    const rows = shares.filter(({ total }) => total >= 0.006).sort((a, b) => b.total - a.total);
    console.log(`\nWhere workerd's thread goes: ${target}`);
    console.log(
      table(
        ["function", "with callees", "itself"],
        rows.map(({ name, own, total }) => [name, percent(total), percent(own)]),
      ),
    );
  }
  inspector.close();
}

/** Time and memory, to compare between sizes of the world. */
async function footprint(harness: Harness, { seconds }: Timing): Promise<void> {
  let reloads = 0;
  harness.stack.gateway.on("call", (_, text) => {
    if (/^get .*:catalogue:/i.test(text)) reloads++;
  });
  const thin = await harness.run("feed", { seconds: 4 * seconds, rate: THIN_RATE, connections: 16 });
  const reloaded = percent(reloads / thin.answered);
  await harness.run("read", { seconds: 2 });
  report("Closed loop, 32 connections; and thin traffic", [
    ["read", await harness.run("read", { seconds })],
    ["feed", await harness.run("feed", { seconds })],
    [`feed at ${THIN_RATE} a second`, thin],
  ]);
  console.log(`thin traffic's feeds that loaded their catalogue: ${reloaded}`);
  const inspector = await Inspector.open(harness.stack.miniflare);
  console.log(`heap and buffers, live: ${(await inspector.liveHeap()).toFixed(1)} MB`);
  inspector.close();
}

export const SCENARIOS = { ratios, delays, rates, soak, profile, footprint };
