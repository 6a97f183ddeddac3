import { z } from "zod";

/** The order is stored, as bit positions in profiles: only append. */
export const EVENT_TYPES = [
  "impression",
  "click",
  "view",
  "complete",
  "skip",
  "like",
  "share",
  "dislike",
] as const;
export type EventType = (typeof EVENT_TYPES)[number];

export const typeBit = (type: EventType): number => 1 << EVENT_TYPES.indexOf(type);

/** An event as it is queued and stored. */
export const StoredEvent = z.object({
  /** The tenant's keyed hash of the user id. */
  user_hash: z.string(),
  /** What makes the event the same event when it is sent again; unique per user. */
  event_key: z.string(),
  video_id: z.string(),
  type: z.enum(EVENT_TYPES),
  /** Epoch milliseconds. */
  at: z.number(),
  /** When the service took it, in epoch milliseconds. */
  received_at: z.number(),
  watch_seconds: z.number().nullable(),
  request_id: z.string().nullable(),
  session_hash: z.string().nullable(),
  /** Whether the user was in the personalized cohort on arrival; null for imported history. */
  personalized: z.boolean().nullable(),
  /** Sent to try the feed out: it shapes this user's feed, and no metric, trend or model. */
  trial: z.boolean(),
});
export type StoredEvent = z.infer<typeof StoredEvent>;
