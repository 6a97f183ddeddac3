// Imports a generated catalogue and generated logs with the CLI, then asks for feeds.
// Needs Postgres and Redis servers on the machine: node scripts/bench/import.ts [events]

import { execFile } from "node:child_process";
import { createWriteStream } from "node:fs";
import { mkdtempDisposable } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { seededRandom } from "../../worker/lib/random.ts";
import { DAY_MS } from "../../worker/lib/time.ts";
import { Api } from "../cli/api.ts";
import { table } from "../cli/output.ts";
import { scratchStack } from "../local-stack/scratch-stack.ts";

const VIDEOS = 100_000;
const EVENTS = Number(process.argv[2] ?? 1_000_000);
const EVENTS_PER_USER = 50;
const FEEDS = 500;
const TYPES = ["impression", "view", "view", "complete", "skip", "like"];
const CLI = fileURLToPath(new URL("../cli/main.ts", import.meta.url));
const REPORT_USAGE = `data:text/javascript,process.on("exit", () => console.error(JSON.stringify(process.resourceUsage())))`;

const random = seededRandom(1);
const pick = (count: number): number => Math.floor(random() * count);

function* videoLines(): Generator<string> {
  yield "video_id,title,category,tags,creator_id,duration_seconds\n";
  for (let n = 0; n < VIDEOS; n++) {
    yield `video-${n},"Generated video, no. ${n}",topic-${pick(40)},tag-${pick(300)}|tag-${pick(300)},${pick(5_000)},${pick(300)}\n`;
  }
}

/** Two years of events, most of them for a few popular videos. */
function* eventLines(count: number): Generator<string> {
  yield "user_id,video_id,type,watch_seconds,occurred_at\n";
  for (let n = 0; n < count; n++) {
    const at = new Date(Date.UTC(2020, 0) + (n / count) * 730 * DAY_MS).toISOString();
    const video = Math.floor(VIDEOS * random() ** 4);
    yield `user-${pick(count / EVENTS_PER_USER)},video-${video},${TYPES[pick(TYPES.length)]},${pick(600) / 10},${at}\n`;
  }
}

await using folder = await mkdtempDisposable(join(tmpdir(), "edgefeed-import-"));
await using stack = await scratchStack({ real: true });
const api = new Api(stack.url, stack.token);

async function runImport(
  tenant: string,
  kind: string,
  lines: Iterable<string>,
  ...flags: string[]
): Promise<unknown[]> {
  const file = join(folder.path, "rows.csv");
  await pipeline(lines, createWriteStream(file));
  const args = ["--import", REPORT_USAGE, CLI, "import", kind, file, "--tenant", tenant, "--json", ...flags];
  const env = { ...process.env, EDGEFEED_URL: stack.url, EDGEFEED_TOKEN: stack.token };
  const start = performance.now();
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { env });
  const seconds = (performance.now() - start) / 1_000;
  const { stored } = JSON.parse(stdout);
  const usage: NodeJS.ResourceUsage = JSON.parse(stderr.trim().split("\n").at(-1) ?? "");
  const cpu = (usage.userCPUTime + usage.systemCPUTime) / 1e6;
  const figures = [seconds, (seconds / stored) * 1e6, cpu, (usage.maxRSS * 1_024) / 1e6];
  return [`${stored} ${kind}`, ...figures.map((figure) => figure.toFixed(0))];
}

const imports: unknown[][] = [];
for (const [tenant_id, events] of [
  ["small", EVENTS / 4],
  ["large", EVENTS],
] as const) {
  const body = {
    tenant_id,
    personalization_enabled: true,
    rollout_percentage: 100,
    signal_timeout_ms: 5_000,
  };
  await api.send("POST", "/admin/v1/tenants", { body });
  imports.push(await runImport(tenant_id, "videos", videoLines()));
  imports.push(await runImport(tenant_id, "events", eventLines(events), "--replay"));
}

console.log(table(["stored", "seconds", "µs a row", "CLI CPU seconds", "CLI peak MB"], imports));

const start = performance.now();
for (let user = 0; user < FEEDS; user++) {
  const query = { tenant_id: "large", user_id: `user-${user}` };
  const page = await api.call<{ personalized: boolean; feed: unknown[] }>("GET", "/v1/feed", { query });
  if (!page.personalized || page.feed.length < 20) throw new Error("a feed was short, or not personalized");
}
const each = ((performance.now() - start) / FEEDS).toFixed(1);
console.log(`\n${FEEDS} personalized feeds from ${VIDEOS} videos, one after another: ${each} ms each`);
