import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Miniflare } from "miniflare";
import { migrate } from "../../db/platform/migrate.ts";
import { Postgres } from "../../db/platform/postgres.ts";
import { Redis } from "../../db/platform/redis.ts";
import { randomHex } from "../../worker/lib/crypto.ts";
import { type Bundle, buildBundle } from "./bundle.ts";
import { Gateway } from "./gateway.ts";
import { readMigrations } from "./migrations.ts";
import { embeddedRedis, serverRedis } from "./redis-backends.ts";
import { embeddedPostgres, serverPostgres } from "./sql-backends.ts";
import { startWorkerd, type WorkerdOptions } from "./workerd.ts";

export interface StackOptions extends Partial<Omit<WorkerdOptions, "folder">> {
  dataDir: string;
  /** Real servers, in place of the embedded ones. */
  databaseUrl?: string | undefined;
  redisUrl?: string | undefined;
  /** Whether the cron trigger fires each minute. */
  schedule?: boolean;
}

/** The whole service on loopback. */
export interface Stack {
  url: string;
  /** One for each isolate. */
  urls: string[];
  miniflare: Miniflare;
  gateway: Gateway;
  /** All of the Worker's variables that the stack sets. */
  variables: Record<string, string>;
  /** The stores, through the gateway. */
  postgres: Postgres;
  redis: Redis;
  /** Fires the cron trigger, and waits for its tasks. */
  tick(time?: number): Promise<void>;
  /** Waits until the queue has been worked off. False if it still was not after `timeoutMs`. */
  drain(timeoutMs?: number): Promise<boolean>;
  /** False if events had to be left in the queue, which lives in memory. */
  stop(): Promise<boolean>;
}

const QUIET_MS = 250;

export async function startStack(options: StackOptions): Promise<Stack> {
  const undo: (() => unknown)[] = [];
  const unwind = async (): Promise<void> => {
    for (const step of undo.splice(0).reverse()) await step();
  };
  try {
    const stack = await assemble(options, undo);
    return { ...stack, stop: () => stack.drain().finally(unwind) };
  } catch (error) {
    await unwind();
    throw error;
  }
}

async function assemble(options: StackOptions, undo: (() => unknown)[]): Promise<Omit<Stack, "stop">> {
  const { dataDir, databaseUrl, redisUrl, port = 0, isolates = 1, entry, inspector, versions } = options;
  await mkdir(dataDir, { recursive: true });
  const bundling: Promise<Bundle> = Promise.resolve(options.bundle ?? buildBundle());
  bundling.catch(() => {});

  const sql = await (databaseUrl ? serverPostgres(databaseUrl) : embeddedPostgres(join(dataDir, "postgres")));
  undo.push(() => sql.close());
  const cache = await (redisUrl ? serverRedis(redisUrl) : embeddedRedis());
  undo.push(() => cache.close());
  const gateway = new Gateway(sql, cache);
  const stores = await gateway.listen();
  undo.push(() => gateway.close());
  const postgres = new Postgres({ url: stores.DATABASE_URL, endpoint: stores.NEON_FETCH_ENDPOINT });
  const redis = new Redis({ url: stores.UPSTASH_REDIS_REST_URL, token: stores.UPSTASH_REDIS_REST_TOKEN });
  await migrate(postgres, await readMigrations());

  // The queue's backlog leaves out messages that wait to be retried; only the consumer's log tells of them.
  let retriesUntil = 0;
  const onLog = (line: string): void => {
    const seconds = Number(/"retry_in_seconds":(\d+)/.exec(line)?.[1]);
    if (seconds > 0) retriesUntil = Math.max(retriesUntil, Date.now() + seconds * 1_000);
    options.onLog?.(line);
  };
  const variables = {
    ...stores,
    NODE_TOKEN: randomHex(24),
    ALLOW_LOOPBACK_HTTP: "true",
    ...options.variables,
  };
  const folder = join(dataDir, "objects");
  const workerd = {
    bundle: await bundling,
    folder,
    variables,
    port,
    isolates,
    entry,
    inspector,
    versions,
    onLog,
  };
  const { miniflare, urls } = await startWorkerd(workerd);
  undo.push(() => miniflare.dispose());

  const tick = async (time = Date.now()): Promise<void> => {
    const response = await fetch(new URL(`/cdn-cgi/local/scheduled?time=${time}`, await miniflare.ready));
    const outcome = await response.text();
    if (!response.ok) throw new Error(`the cron trigger failed: ${outcome}`);
  };
  if (options.schedule) {
    const timer = setInterval(() => tick().catch((error: Error) => onLog(error.message)), 60_000);
    undo.push(() => clearInterval(timer));
  }

  const drain = async (timeoutMs = 30_000): Promise<boolean> => {
    const queue = await miniflare.getQueueProducer("EVENTS");
    let busyAt = Date.now();
    for (const deadline = busyAt + timeoutMs; Date.now() < deadline; await sleep(50)) {
      if ((await queue.metrics()).backlogCount > 0) busyAt = Date.now();
      if (Date.now() - Math.max(busyAt, retriesUntil, gateway.lastBusyAt) >= QUIET_MS) return true;
    }
    return false;
  };

  return { url: urls[0] ?? "", urls, miniflare, gateway, variables, postgres, redis, tick, drain };
}
