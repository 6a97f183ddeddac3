import { z } from "zod";
import { MATURITIES } from "../../../db/records/video.ts";
import { Id, TextId, Time } from "../../lib/fields.ts";

const Weight = z.number().min(0).max(1_000);

const Weights = z
  .strictObject({
    watch_history: Weight.default(0.5),
    engagement: Weight.default(0.3),
    editorial: Weight.default(0.2),
  })
  .refine((weights) => Object.values(weights).some((weight) => weight > 0), {
    error: "at least one weight must be above 0",
  });
export type Weights = z.infer<typeof Weights>;

const Pin = z
  .strictObject({
    video_id: Id,
    /** Counted from 1, across pages. Without it, the first free place. */
    position: z.int().min(1).max(1_000).optional(),
    starts_at: Time.optional(),
    ends_at: Time.optional(),
  })
  .refine((pin) => !pin.starts_at || !pin.ends_at || Date.parse(pin.starts_at) < Date.parse(pin.ends_at), {
    path: ["ends_at"],
    error: "must be after starts_at",
  });
export type Pin = z.infer<typeof Pin>;

/** A tenant's `ranking`. */
export const RankingSettings = z
  .strictObject({
    weights: z
      .union([z.literal("auto"), Weights], {
        error: 'expected "auto", or numbers from 0 to 1000 for watch_history, engagement and editorial',
      })
      .default("auto"),
    /** In any 10 videos in a row; 0 is off. */
    max_per_category: z.int().min(0).max(100).default(3),
    /** In any 20 videos in a row; 0 is off. */
    max_per_creator: z.int().min(0).max(100).default(0),
    /** The share of slots given to videos that have had few chances. */
    exploration: z.number().min(0).max(1).default(0.05),
    max_maturity: z.enum(MATURITIES).default("mature"),
    excluded_categories: z.array(TextId).max(200).default([]),
    pins: z.array(Pin).max(100).default([]),
  })
  .meta({ id: "RankingSettings" });
export type RankingSettings = z.infer<typeof RankingSettings>;
