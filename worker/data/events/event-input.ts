import { z } from "zod";
import { EVENT_TYPES } from "../../../db/records/event.ts";
import { Id, orElse, orNull, Time } from "../../lib/fields.ts";
import { DAY_MS } from "../../lib/time.ts";
import type { Rejection } from "../../platform/http/batch.ts";

export const EventInput = z.strictObject({
  user_id: Id,
  video_id: Id,
  type: z.enum(EVENT_TYPES),
  event_id: orNull(Id),
  occurred_at: orNull(Time),
  watch_seconds: orNull(z.number().min(0).max(86_400)),
  request_id: orNull(Id),
  session_id: orNull(Id),
  trial: orElse(z.boolean(), false),
});
export type EventInput = z.infer<typeof EventInput>;

/** Devices' clocks run a little fast. */
const CLOCK_SKEW_MS = 5 * 60_000;

export function checkEventTime(
  occurredAt: string | null,
  retentionDays: number,
  now: number,
): Omit<Rejection, "index"> | null {
  const at = occurredAt === null ? now : Date.parse(occurredAt);
  if (at > now + CLOCK_SKEW_MS) {
    return { code: "in_the_future", message: `occurred_at: ${occurredAt} is in the future` };
  }
  if (at < now - retentionDays * DAY_MS) {
    const message = `occurred_at: ${occurredAt} is older than the tenant's retention of ${retentionDays} days`;
    return { code: "older_than_retention", message };
  }
  return null;
}
