import { setTimeout as sleep } from "node:timers/promises";
import type { StoreName } from "../../db/platform/store-error.ts";
import { Api } from "../cli/api.ts";
import { FAULT_INJECTION_ENTRY } from "../local-stack/fault-injection.ts";
import { scratchStack } from "../local-stack/scratch-stack.ts";
import type { Server } from "../local-stack/servers.ts";
import type { Stack } from "../local-stack/stack.ts";
import { type DrillTenant, VIDEOS, type Visit } from "./viewers.ts";

/** A stack that exists to be broken. A drill never touches any other. */
export interface Harness {
  /** With the fault-injection entry, and a second isolate that nothing has called yet. */
  stack: Stack;
  api: Api;
  /** Without them, outages are made in the gateway. */
  servers?: Record<StoreName, Server> | undefined;
  /** Feeds a second. */
  rate: number;
  /** How long an outage lasts. */
  seconds: number;
  say(line: string): void;
  /** How much of a wait counts against a limit. All of it, unless the machine is known to be shared. */
  counted?: (wait: Pick<Visit, "startedAt" | "ms">) => number;
}

export interface Check {
  what: string;
  passed: boolean;
  seen: string;
}

export type Drill = (harness: Harness) => Promise<Check[]>;

export async function withHarness<T>(
  { real, ...options }: Pick<Harness, "rate" | "seconds" | "say"> & { real: boolean },
  work: (harness: Harness) => Promise<T>,
): Promise<T> {
  const variables = { PERSONALIZATION_ENABLED: "true" };
  await using stack = await scratchStack({
    real,
    entry: FAULT_INJECTION_ENTRY,
    isolates: 2,
    schedule: true,
    variables,
  });
  return await work({ stack, api: new Api(stack.url, stack.token), servers: stack.servers, ...options });
}

/** Personalized for everyone, with a generated catalogue. */
export async function addTenant({ api }: Harness, id: string, settings: object = {}): Promise<DrillTenant> {
  const body = { tenant_id: id, personalization_enabled: true, rollout_percentage: 100, ...settings };
  const { api_key } = await api.call<{ api_key: string }>("POST", "/admin/v1/tenants", { body });
  const videos = Array.from({ length: VIDEOS }, (_, n) => ({
    video_id: `v${n}`,
    title: `Generated video ${n}`,
    category: `c${n % 8}`,
  }));
  await api.send("PUT", "/v1/videos", { query: { tenant_id: id }, body: { videos } });
  await api.settle(id);
  await api.call("GET", "/v1/feed", { query: { tenant_id: id, user_id: "first" } });
  return { id, key: api_key };
}

/** Starts an outage, and returns what ends it. */
export async function breakStore(
  { stack, servers }: Harness,
  store: StoreName,
  how: "down" | "hung",
): Promise<() => Promise<void>> {
  const server = servers?.[store];
  if (server) {
    await (how === "down" ? server.stop() : server.hang());
    return how === "down" ? server.start : server.resume;
  }
  stack.gateway.faults[store] = { outage: how };
  return async () => {
    stack.gateway.faults[store] = undefined;
  };
}

/** The seconds until `condition` held, or null if it did not within `seconds`. */
export async function until(
  seconds: number,
  condition: () => boolean | Promise<boolean>,
): Promise<number | null> {
  const start = Date.now();
  for (; Date.now() - start < seconds * 1_000; await sleep(100)) {
    if (await condition()) return Math.round((Date.now() - start) / 100) / 10;
  }
  return null;
}

export const inTime = (what: string, seconds: number | null): Check => ({
  what,
  passed: seconds !== null,
  seen: seconds === null ? "it did not happen" : `after ${seconds} s`,
});
