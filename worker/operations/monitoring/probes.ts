import {
  countDeadLetters,
  type PostgresVitals,
  PROBE_TIMEOUT_MS,
  pingPostgres,
  pingRedis,
  postgresVitals,
  redisMemoryShare,
} from "../../../db/operations/probes.ts";
import { StoreError } from "../../../db/platform/store-error.ts";
import { LATE, within } from "../../lib/async.ts";
import { SingleFlight } from "../../lib/single-flight.ts";
import { msSince } from "../../platform/http/request-log.ts";
import type { Services } from "../../platform/runtime/services.ts";
import { rounded } from "../../platform/telemetry/summary.ts";
import { type Health, UNKNOWN_HEALTH } from "../guard/health.ts";
import { eventBacklog, probeQueues, type QueueState } from "./queues.ts";

const unknown = (): null => null;
const percent = (share: number | null | undefined): number | null =>
  typeof share === "number" ? rounded(100 * share) : null;

async function reach(ping: () => Promise<void>): Promise<{ up: boolean | null; latency_ms: number | null }> {
  const start = performance.now();
  try {
    await ping();
    return { up: true, latency_ms: msSince(start) };
  } catch (error) {
    // Too many calls from this isolate say nothing of the store.
    return { up: error instanceof StoreError && error.fault === "busy" ? null : false, latency_ms: null };
  }
}

async function probeRedis({ redis }: Services): Promise<Health["redis"]> {
  const reached = await reach(() => pingRedis(redis));
  return {
    ...reached,
    memory_percent: reached.up ? percent(await redisMemoryShare(redis).catch(unknown)) : null,
  };
}

interface PostgresProbe {
  postgres: Health["postgres"];
  deadLetters: number | null;
  running: PostgresVitals["running"];
}

const UNASKED: PostgresProbe = { postgres: UNKNOWN_HEALTH.postgres, deadLetters: null, running: [] };

async function probePostgres({ postgres }: Services): Promise<PostgresProbe> {
  const reached = await reach(() => pingPostgres(postgres));
  if (!reached.up) return { ...UNASKED, postgres: { ...UNASKED.postgres, ...reached } };
  const [vitals, deadLetters] = await Promise.all([
    postgresVitals(postgres).catch(unknown),
    countDeadLetters(postgres).catch(unknown),
  ]);
  return {
    postgres: {
      ...reached,
      connections_percent: percent(vitals?.connections_share),
      replicas: vitals?.replicas ?? null,
      replication_lag_seconds: vitals?.replication_lag_seconds ?? null,
    },
    deadLetters,
    running: vitals?.running ?? [],
  };
}

export interface Probed {
  health: Health;
  queues: QueueState[];
}

/** Asks each dependency how it is. It never throws, and ends within a few seconds. */
export async function probe(
  services: Services,
  askPostgres = true,
): Promise<Probed & Pick<PostgresProbe, "running">> {
  const [redis, { postgres, deadLetters, running }, queues] = await Promise.all([
    probeRedis(services),
    askPostgres ? probePostgres(services) : UNASKED,
    probeQueues(services.platform),
  ]);
  const queue = { ...eventBacklog(queues), dead_letters: deadLetters };
  return { health: { redis, postgres, queue }, queues, running };
}

const probes = new SingleFlight<Probed>(1_000);

/** For routes. Callers share one probe a second, since anyone may call `/readyz`. */
export async function currentHealth(services: Services): Promise<Probed> {
  const { result } = probes.join("health", services.waitUntil, () => probe(services));
  const probed = await within(3 * PROBE_TIMEOUT_MS, result);
  return probed === LATE ? { health: UNKNOWN_HEALTH, queues: [] } : probed;
}
