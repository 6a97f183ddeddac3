import { HOUR_MS } from "../../lib/time.ts";
import type { Channel } from "./channel.ts";

/** A receiver's answer; `status` is null when none came. */
export interface Answer {
  status: number | null;
  retry_after: string | null;
}

export type Outcome = { next: "delivered" | "failed" | "disable" } | { next: "retry"; wait_ms: number };

const FIRST_WAIT_MS = 1_000;
const LONGEST_WAIT_MS = 300_000;
const LONGEST_RETRY_AFTER_MS = HOUR_MS;

function askedWait(header: string | null, now: number): number {
  if (header === null) return 0;
  const ms = /^\d+$/.test(header) ? Number(header) * 1_000 : Date.parse(header) - now;
  return Number.isNaN(ms) ? 0 : Math.min(ms, LONGEST_RETRY_AFTER_MS);
}

/** What follows the `attempt`th try, by the receiver's own rules. `jitter` is in [0, 1). */
export function outcome(
  type: Channel["type"],
  answer: Answer,
  attempt: number,
  now: number,
  jitter: number,
): Outcome {
  const { status } = answer;
  if (status !== null && status >= 200 && status < 300) return { next: "delivered" };
  if (type === "webhook" && status === 410) return { next: "disable" };
  // Standard Webhooks retries every other failure; Slack and PagerDuty mean their refusals.
  if (type !== "webhook" && status !== null && status !== 429 && status < 500) return { next: "failed" };
  const backoff = Math.min(FIRST_WAIT_MS * 2 ** (attempt - 1), LONGEST_WAIT_MS) * (1 - jitter / 4);
  return { next: "retry", wait_ms: Math.ceil(Math.max(backoff, askedWait(answer.retry_after, now))) };
}
