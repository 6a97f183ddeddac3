import { z } from "zod";
import { Name } from "../../lib/fields.ts";
import { kind } from "../../platform/control/documents.ts";
import { FeedCap } from "./feed-cap.ts";

/** What a rollout turns up. */
export const Target = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("personalization") }),
  z.strictObject({ type: z.literal("flag"), flag: Name, variant: Name }),
  z.strictObject({ type: z.literal("ranker"), ranker: Name }),
]);
export type Target = z.infer<typeof Target>;

/** What isolates need to know of a rollout that is under way in a tenant. It has the rollout's name. */
export const Canary = z.object({
  target: Target,
  /** Of the tenant's users. */
  percentage: z.number(),
  /** The latest stage that chose this tenant. */
  cohort_id: z.string(),
});
export type Canary = z.infer<typeof Canary>;

export const CANARY = kind("canary", Canary, { shared: true });

export type SideName = "canary" | "stable";

export const SIDE_LABEL_PREFIX = "rollout:";

/** Under which telemetry counts a side's feeds. */
export const sideLabel = (cohortId: string, side: SideName): string =>
  `${SIDE_LABEL_PREFIX}${cohortId}:${side}`;

/** Under which it counts each user's first feed as well, and so the side's users. */
export const firstFeedLabel = (label: string): string => `${label}:first`;

const cap = new FeedCap();

/** The labels under which a user's feed counts: none, once they have had their part. */
export function labelsOfFeed(cohortId: string, side: SideName, userHash: string | null): string[] {
  const label = sideLabel(cohortId, side);
  const place = userHash === null ? null : cap.count(label, userHash);
  return place === null ? [] : place === 1 ? [label, firstFeedLabel(label)] : [label];
}
