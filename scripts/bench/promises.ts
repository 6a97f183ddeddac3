// Measures how soon each kind of change shows in feeds: three isolates, steady traffic, the embedded stores.

import { setTimeout as sleep } from "node:timers/promises";
import type { z } from "zod";
import type { FeedResponse } from "../../worker/serving/feed/schemas.ts";
import { Api } from "../cli/api.ts";
import { table } from "../cli/output.ts";
import { FAULT_INJECTION_ENTRY, injectFaults } from "../local-stack/fault-injection.ts";
import { scratchStack } from "../local-stack/scratch-stack.ts";

type Feed = z.infer<typeof FeedResponse>;

const ROUNDS = 10;
const GIVE_UP_MS = 20_000;

await using stack = await scratchStack({ isolates: 3, entry: FAULT_INJECTION_ENTRY });
const admin = new Api(stack.url, stack.token);
const query = { tenant_id: "t" };
const viewer = { ...query, user_id: "u", limit: 100 };

/** Asks each isolate for a feed every 20 ms. Gives when the last request that did not yet show the change began. */
async function until(shows: (feed: Feed) => boolean): Promise<number> {
  const start = performance.now();
  const watch = async (url: string): Promise<number> => {
    for (let last = 0; last < GIVE_UP_MS; await sleep(20)) {
      const began = performance.now() - start;
      const page = await new Api(url, stack.token).call<Feed>("GET", "/v1/feed", { query: viewer });
      if (shows(page)) return last;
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

await admin.send("POST", "/admin/v1/tenants", {
  body: { ...query, personalization_enabled: true, rollout_percentage: 100 },
});
for (let round = 0; round < ROUNDS; round++) {
  const [liked, banned] = [`a${round}`, `b${round}`];
  const videos = [liked, banned].map((video_id) => ({ video_id, title: "Generated" }));
  const events = [{ user_id: "u", video_id: liked, type: "dislike" }];
  const send = (method: string, route: string, body?: object) => (): Promise<unknown> =>
    admin.send(method, route, { query, body });
  await measure("a new video is served (10 s)", send("PUT", "/v1/videos", { videos }), has(liked));
  await measure("an event shapes the feed (3 s)", send("POST", "/v1/events", { events }), lacks(liked));
  await measure("a takedown holds (2 s)", send("DELETE", `/v1/videos/${banned}`), lacks(banned));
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
