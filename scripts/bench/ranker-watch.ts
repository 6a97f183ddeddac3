// How often and how soon the watch rolls a ranker back, by the tenant's traffic and the way that it fails.

import { type Random, seededRandom } from "../../worker/lib/random.ts";
import { WatchPolicy } from "../../worker/platform/config/rankers.ts";
import { failureKey, USER_GROUPS } from "../../worker/serving/ranker-watch/counters.ts";
import {
  judge,
  keptSlices,
  SAMPLE_MS,
  SLICE_MS,
  type Slice,
} from "../../worker/serving/ranker-watch/verdict.ts";
import { table } from "../cli/output.ts";

const RUNS = 100;
const POLICY = WatchPolicy.parse({});
const FEEDS_PER_SECOND = [0.1, 1, 20];
const USERS = 1_000;
const RETRYING_USER = -1;

/** The chance that a feed fails, at a time in milliseconds. */
const CASES: [name: string, chance: (at: number, user: number) => number][] = [
  ["1% fail", () => 0.01],
  ["3% fail", () => 0.03],
  ["1%, and one outage of 10 s", (at) => (at >= 602_000 && at < 612_000 ? 1 : 0.01)],
  ["1%, and one user who always fails and retries", (_, user) => (user === RETRYING_USER ? 1 : 0.01)],
  ["10% fail", () => 0.1],
  ["25% fail", () => 0.25],
  ["All fail", () => 1],
];

/** The times and users of the feeds that are counted in one slice. */
function feedsFrom(from: number, rate: number, retries: boolean, random: Random): [number, number][] {
  const feeds: [number, number][] = [];
  const gap = (): number => (-1_000 * Math.log(1 - random())) / rate;
  for (let at = from + gap(); at < from + SLICE_MS; at += gap())
    feeds.push([at, Math.floor(random() * USERS)]);
  for (let at = Math.ceil(from / SAMPLE_MS) * SAMPLE_MS; retries && at < from + SLICE_MS; at += SAMPLE_MS)
    feeds.push([at, RETRYING_USER]);
  return feeds;
}

/** Seconds until the rollback, or null if the watch ends without one. */
function watch(chance: (at: number, user: number) => number, rate: number, random: Random): number | null {
  const retries = chance(0, RETRYING_USER) > chance(0, 0);
  let slices: Slice[] = [];
  for (let at = 0; at < POLICY.seconds * 1_000; at += SLICE_MS) {
    const feeds = feedsFrom(at, rate, retries, random);
    const failures: Slice["failures"] = {};
    for (const [time, user] of feeds) {
      const key = failureKey("timeout", (user + USER_GROUPS) % USER_GROUPS);
      if (random() < chance(time, user)) failures[key] = (failures[key] ?? 0) + 1;
    }
    if (feeds.length === 0 || (slices.length === 0 && Object.keys(failures).length === 0)) continue;
    slices = keptSlices([...slices, { at, feeds: feeds.length, failures }], at);
    const { state } = judge(slices, POLICY);
    if (state === "harmful") return (at + SLICE_MS) / 1_000;
    if (state === "healthy") slices = [];
  }
  return null;
}

const rows = CASES.map(([name, chance]) => [
  name,
  ...FEEDS_PER_SECOND.map((rate) => {
    const runs = Array.from({ length: RUNS }, (_, seed) => watch(chance, rate, seededRandom(seed)) ?? []);
    const seconds = runs.flat().sort((a, b) => a - b);
    return seconds.length === 0 ? "0" : `${seconds.length}, after ${seconds[seconds.length >> 1]} s`;
  }),
]);
console.log(`Rollbacks in ${RUNS} watches, and the median time to them`);
console.log(table(["the ranker", ...FEEDS_PER_SECOND.map((rate) => `${rate} feeds/s`)], rows));
