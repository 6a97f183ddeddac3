// How long viewers wait, over HTTP, while a remote ranker misbehaves. It fails past the deadline plus 50 ms.

import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { z } from "zod";
import type { FeedResponse } from "../../worker/serving/feed/schemas.ts";
import { Api } from "../cli/api.ts";
import { table } from "../cli/output.ts";
import { scratchStack } from "../local-stack/scratch-stack.ts";
import { generateWorld } from "./ranking-world.ts";

const DEADLINE_MS = 100;
const ALLOWANCE_MS = 50;
const ROUNDS = 10;
/** As many as it takes to open the circuit breaker, which each round's new version closes. So every feed calls. */
const FEEDS_PER_ROUND = 10;

const BEHAVIOURS = new Map<string, (response: ServerResponse) => unknown>([
  ["answers", (response) => response.end('{"scores":[{"video_id":"v1","score":1}]}')],
  ["hangs", () => {}],
  ["stalls", (response) => response.write('{"scores":[')],
  ["drops", (response) => response.destroy()],
  ["fails", (response) => response.writeHead(500).end()],
  ["babbles", (response) => response.end(JSON.stringify({ scores: Array(50_000).fill("junk") }))],
  ["floods", (response) => response.end("x".repeat(2_000_000))],
]);

const server = createServer((request, response) =>
  request.resume().on("end", () => BEHAVIOURS.get(request.url?.split("/")[1] ?? "")?.(response)),
);
await once(server.listen(0, "127.0.0.1").unref(), "listening");
await using stack = await scratchStack();
const admin = new Api(stack.url, stack.token);
const query = { tenant_id: "t" };

async function useRemote(path: string): Promise<void> {
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/${path}`;
  const body = { remote: { url, timeout_ms: DEADLINE_MS, cache_seconds: 0 } };
  await admin.call("PUT", "/admin/v1/tenants/t/rankers/outside", { body });
}

async function measure(behaviour: string): Promise<unknown[]> {
  const times: number[] = [];
  let full = 0;
  for (let round = 0; round < ROUNDS; round++) {
    await useRemote(`${behaviour}/${round}`);
    for (let count = 0; count < FEEDS_PER_ROUND; count++) {
      const start = performance.now();
      const { personalized, feed } = await admin.call<z.infer<typeof FeedResponse>>("GET", "/v1/feed", {
        query: { ...query, user_id: "u" },
      });
      times.push(performance.now() - start);
      if (personalized && new Set(feed.map((video) => video.video_id)).size === 20) full++;
    }
  }
  times.sort((a, b) => a - b);
  const late = times.filter((ms) => ms > DEADLINE_MS + ALLOWANCE_MS).length;
  if (late > 0 || full < times.length) process.exitCode = 1;
  const at = (share: number): string | undefined => times[Math.ceil(share * times.length) - 1]?.toFixed(0);
  return [behaviour, `${full} of ${times.length}`, at(0.5), at(0.95), at(1), late];
}

const body = { ...query, personalization_enabled: true, rollout_percentage: 100, signal_timeout_ms: 5_000 };
await admin.call("POST", "/admin/v1/tenants", { body });
const { videos } = generateWorld({ videos: 1_000, users: 0, eventsPerUser: 0 });
await admin.call("PUT", "/v1/videos", { query, body: { videos } });
await admin.settle("t");
await useRemote("answers");
await admin.call("PATCH", "/admin/v1/tenants/t", { body: { ranker: "outside" } });
// Warms the isolate.
await measure("answers");
process.exitCode = 0;
const rows = [];
for (const behaviour of BEHAVIOURS.keys()) rows.push(await measure(behaviour));
console.log(table(["the remote", "full feeds", "p50 ms", "p95 ms", "most ms", "late"], rows));
