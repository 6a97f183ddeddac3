import { Exposure } from "../../../db/records/exposure.ts";
import { insertExposures } from "../../../db/release/exposures.ts";
import { sleep } from "../../lib/async.ts";
import { enqueue } from "../../platform/queue/send.ts";
import type { Consumer } from "../../platform/runtime/background.ts";
import type { Services } from "../../platform/runtime/services.ts";

export const exposureConsumer: Consumer<Exposure> = {
  kind: "exposures",
  item: Exposure,
  store: ({ postgres }, tenantId, exposures) => insertExposures(postgres, tenantId, exposures),
};

const BATCH_MS = 500;
/** A request's background work ends after 30 s, and an attempt can take 3.5 s. */
const KEEP_TRYING_MS = 25_000;
const MOST_WAITING = 20_000;
const MOST_REMEMBERED = 20_000;

/** By tenant. */
const waiting = new Map<string, Exposure[]>();
/** Spares the queue a user's repeats. Forgetting is harmless: Postgres keeps the first. */
const remembered = new Set<string>();
let plannedAt = Number.NEGATIVE_INFINITY;

/** Notes that a user was served an arm. It is queued with others after the response has gone. */
export function recordExposure(services: Services, tenantId: string, exposure: Exposure): void {
  const key = `${exposure.cohort_id} ${exposure.user_hash} ${exposure.arm}`;
  if (!remembered.has(key) && hold(services, tenantId, exposure)) {
    if (remembered.size >= MOST_REMEMBERED) remembered.clear();
    remembered.add(key);
  }
  if (waiting.size === 0 || exposure.at - plannedAt < BATCH_MS) return;
  plannedAt = exposure.at;
  services.waitUntil(deliver(services, plannedAt));
}

function hold({ recorder }: Services, tenantId: string, exposure: Exposure): boolean {
  const held = waiting.get(tenantId) ?? [];
  if (held.length >= MOST_WAITING) {
    recorder.count(tenantId, "exposures_dropped");
    return false;
  }
  held.push(exposure);
  waiting.set(tenantId, held);
  return true;
}

/** Goes on until nothing waits, so a quiet isolate keeps nothing back. */
async function deliver(services: Services, startedAt: number): Promise<void> {
  do {
    await sleep(BATCH_MS);
    const batches = [...waiting];
    waiting.clear();
    const send = ([tenantId, exposures]: [string, Exposure[]]): Promise<void> =>
      enqueue(services, exposureConsumer, tenantId, exposures).catch(() => {
        for (const exposure of exposures) hold(services, tenantId, exposure);
      });
    await Promise.all(batches.map(send));
  } while (waiting.size > 0 && Date.now() - startedAt < KEEP_TRYING_MS);
  // A Worker's clock can lag, so the next exposure may seem to be in time for this delivery.
  if (plannedAt === startedAt) plannedAt = Number.NEGATIVE_INFINITY;
}
