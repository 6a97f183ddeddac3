import { z } from "zod";
import { PROBE_TIMEOUT_MS } from "../../../db/operations/probes.ts";
import { beforeDeadline, ignore } from "../../lib/async.ts";
import { DEAD_LETTER_QUEUE } from "../../platform/queue/names.ts";
import type { Platform, QueueGauge } from "../../platform/runtime/platform.ts";
import { rounded } from "../../platform/telemetry/summary.ts";

/** What a queue says of itself. Null is what it could not say. */
export const QueueState = z.object({
  name: z.string(),
  backlog: z.number().nullable(),
  oldest_seconds: z.number().nullable(),
});
export type QueueState = z.infer<typeof QueueState>;

async function probeQueue({ name, backlog }: QueueGauge): Promise<QueueState> {
  const found = await beforeDeadline(PROBE_TIMEOUT_MS, "The queue", backlog()).catch(ignore);
  if (!found) return { name, backlog: null, oldest_seconds: null };
  const waited = found.oldestAt === null ? null : rounded(Math.max(0, Date.now() - found.oldestAt) / 1_000);
  return { name, backlog: found.messages, oldest_seconds: found.messages === 0 ? 0 : waited };
}

export const probeQueues = (platform: Platform): Promise<QueueState[]> =>
  Promise.all(platform.queues().map(probeQueue));

/** The event queues as one. A figure is unknown if any queue's is, as that one may be the one that is behind. */
export function eventBacklog(queues: QueueState[]): Omit<QueueState, "name"> {
  const events = queues.filter(({ name }) => name !== DEAD_LETTER_QUEUE);
  const combined = (
    field: "backlog" | "oldest_seconds",
    join: (a: number, b: number) => number,
  ): number | null => {
    const known = events.flatMap((queue) => queue[field] ?? []);
    return known.length > 0 && known.length === events.length ? known.reduce((a, b) => join(a, b)) : null;
  };
  return {
    backlog: combined("backlog", (a, b) => a + b),
    oldest_seconds: combined("oldest_seconds", Math.max),
  };
}
