// What ranking and training cost, on generated tenants. Run with `node --expose-gc`, for the memory figures.
import { foldActivity, foldProfile } from "../../worker/ranking/activity.ts";
import { bytesOfRanker } from "../../worker/ranking/bytes.ts";
import { rankFeed } from "../../worker/ranking/feed.ts";
import { decodeModel, encodeModel } from "../../worker/ranking/model.ts";
import { MAX_POOL_VIDEOS } from "../../worker/ranking/pool.ts";
import { buildRanker } from "../../worker/ranking/ranker.ts";
import { RankingSettings } from "../../worker/ranking/settings.ts";
import { Catalogue } from "../../worker/snapshots/catalogue.ts";
import { utf8 } from "../../worker/support/bytes.ts";
import { MAX_WORKER_EVENTS } from "../../worker/training/event-log.ts";
import { train } from "../../worker/training/train.ts";
import { logOf } from "../eval/evaluate.ts";
import { generateWorld } from "./ranking-world.ts";

const FEEDS = 2_000;
const WEIGH_EVERY_SLICES = 200;

function cpuMs(): number {
  const { user, system } = process.threadCpuUsage();
  return (user + system) / 1_000;
}

function liveBytes(): number {
  if (!globalThis.gc) throw new Error("run this with node --expose-gc");
  // Array buffers are let go by the collection after the one that finds them dead.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

function benchTraining(events: number): { cpu: number; model: Uint8Array } {
  const world = generateWorld({
    videos: MAX_POOL_VIDEOS,
    users: events / 25,
    eventsPerUser: 25,
    playsOn: 0.3,
  });
  const before = liveBytes();
  const work = train({ videos: structuredClone(world.videos), log: logOf(world.events), served: null });
  const slices: number[] = [];
  let peak = 0;
  while (true) {
    const start = cpuMs();
    const slice = work.next();
    if (slices.push(cpuMs() - start) % WEIGH_EVERY_SLICES === 0) peak = Math.max(peak, liveBytes() - before);
    if (!slice.done) continue;
    if (!slice.value.model) throw new Error("training gave no model");
    const cpu = slices.reduce((sum, ms) => sum + ms, 0);
    const [median, p99, longest] = [0.5, 0.99, 1].map((share) =>
      Float64Array.from(slices).sort()[Math.floor(share * (slices.length - 1))]?.toFixed(1),
    );
    console.log(
      `training ${world.events.length} events: ${(cpu / 1_000).toFixed(1)} s of CPU, ${megabytes(peak)} live at most;`,
      `slices of ${median} ms (p99 ${p99}, longest ${longest})`,
    );
    return { cpu, model: encodeModel(slice.value.model) };
  }
}

function benchServing(model: Uint8Array): void {
  const world = generateWorld({ videos: MAX_POOL_VIDEOS, users: 200, eventsPerUser: 500 });
  const now = Date.UTC(2026, 0, 1);
  const activity = foldActivity(world.events, now);
  const content = utf8(world.videos.map((video) => JSON.stringify(video)).join("\n"));
  const before = liveBytes();
  const catalogue = new Catalogue("", 0, content);
  const ranker = buildRanker(catalogue.pool, decodeModel(model), activity);
  console.log(
    `one tenant's catalogue, model and bindings: ${megabytes(liveBytes() - before)}`,
    `(estimated: ${megabytes(catalogue.bytes + bytesOfRanker(ranker))}; the model: ${megabytes(model.length)})`,
  );

  const profiles = [...Map.groupBy(world.events, (event) => event.user_hash).values()].map(foldProfile);
  const query = { limit: 20, interests: [], exclude: [], served: [] };
  const settings = RankingSettings.parse({});
  const perFeed = (): number => {
    const start = cpuMs();
    for (let seed = 0; seed < FEEDS; ) {
      for (const profile of profiles) rankFeed({ ranker, profile, settings, query, now, seed: seed++ });
    }
    return (cpuMs() - start) / FEEDS;
  };
  perFeed();
  console.log(
    `ranking ${catalogue.pool.size} videos for a user with 500 events: ${perFeed().toFixed(2)} ms of CPU`,
  );
}

const small = benchTraining(MAX_WORKER_EVENTS / 10);
const large = benchTraining(MAX_WORKER_EVENTS);
console.log(`ten times the events took ${(large.cpu / small.cpu).toFixed(1)} times as long`);
benchServing(large.model);
