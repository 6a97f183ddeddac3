// Measures how soon each kind of change shows in feeds: three isolates, steady traffic, the embedded stores.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { z } from "zod";
import type { FeedResponse } from "../../worker/serving/feed/schemas.ts";
import { Api } from "../cli/api.ts";
import { table } from "../cli/output.ts";
import { FAULT_INJECTION_ENTRY, injectFaults } from "../local-stack/fault-injection.ts";
import { startStack } from "../local-stack/stack.ts";

type Feed = z.infer<typeof FeedResponse>;

const TOKEN = "admin-token-of-the-benchmark";
const ROUNDS = 10;
const GIVE_UP_MS = 20_000;

const dataDir = await mkdtemp(join(tmpdir(), "edgefeed-promises-"));
const stack = await startStack({
  dataDir,
  isolates: 3,
  entry: FAULT_INJECTION_ENTRY,
  variables: { ADMIN_TOKEN: TOKEN },
});
const admin = new Api(stack.url, TOKEN);
const query = { tenant_id: "t" };

/** Asks each isolate for a feed every 20 ms. Gives when the last request that did not yet show the change began. */
async function until(shows: (feed: Feed) => boolean): Promise<number> {
  const start = performance.now();
  const watch = async (url: string): Promise<number> => {
    for (let last = 0; last < GIVE_UP_MS; await sleep(20)) {
      const began = performance.now() - start;
      if (
        shows(
          await new Api(url, TOKEN).call("GET", "/v1/feed", {
            query: { ...query, user_id: "u", limit: 100 },
          }),
        )
      )
        return last;
      last = began;
    }
    throw new Error("the change never showed");
  };
  return Math.max(...(await Promise.all(stack.urls.map(watch))));
}

const times = new Map<string, number[]>();

/** The change lands at a random point of the leases' cycle. */
async function measure(
  name: string,
  change: () => Promise<unknown>,
  shows: (feed: Feed) => boolean,
): Promise<void> {
  const steadyUntil = Date.now() + 300 + 1_000 * Math.random();
  await until(() => Date.now() > steadyUntil);
  await change();
  times.set(name, [...(times.get(name) ?? []), await until(shows)]);
}

const has =
  (id: string) =>
  (page: Feed): boolean =>
    page.feed.some((video) => video.video_id === id);
const lacks =
  (id: string) =>
  (page: Feed): boolean =>
    page.personalized && !has(id)(page);
const setKilled = (killed: boolean) => (): Promise<unknown> =>
  admin.send("PUT", "/admin/v1/kill-switch", { body: { killed, reason: "benchmark" } });

try {
  await admin.send("POST", "/admin/v1/tenants", {
    body: { ...query, personalization_enabled: true, rollout_percentage: 100 },
  });
  for (let round = 0; round < ROUNDS; round++) {
    const [liked, banned] = [`a${round}`, `b${round}`];
    const videos = [liked, banned].map((video_id) => ({ video_id, title: "Generated" }));
    const events = [{ user_id: "u", video_id: liked, type: "dislike" }];
    await measure(
      "a new video is served (10 s)",
      () => admin.send("PUT", "/v1/videos", { query, body: { videos } }),
      has(liked),
    );
    await measure(
      "an event shapes the feed (3 s)",
      () => admin.send("POST", "/v1/events", { query, body: { events } }),
      lacks(liked),
    );
    await measure(
      "a takedown holds (2 s)",
      () => admin.send("DELETE", `/v1/videos/${banned}`, { query }),
      lacks(banned),
    );
    await measure("a kill holds (2 s)", setKilled(true), (page) => !page.personalized);
    await measure("a revival holds (2 s)", setKilled(false), (page) => page.personalized);
    await measure(
      "Control is lost: editorial (5 s)",
      () => injectFaults(stack, { control: "hung" }),
      (page) => !page.personalized,
    );
    await injectFaults(stack, { control: null });
    await until((page) => page.personalized);
  }
  const rows = [...times].map(([name, all]) => [
    name,
    ...[ROUNDS / 2, ROUNDS - 1].map((at) => all.toSorted((a, b) => a - b)[at]?.toFixed(0)),
  ]);
  console.log(table(["change (promise)", "median ms", "worst ms"], rows));
} finally {
  await stack.stop();
  await rm(dataDir, { recursive: true });
}
