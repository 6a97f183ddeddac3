import { z } from "zod";
import type { VideoUpsert } from "../../../db/data/videos.ts";
import { MATURITIES } from "../../../db/records/video.ts";
import {
  Country,
  filledText,
  Id,
  isStorable,
  JsonObject,
  orElse,
  orNull,
  Time,
  text,
  UNSTORABLE,
} from "../../lib/fields.ts";
import { everyLeaf } from "../../lib/json.ts";

const METADATA_CHARACTERS = 8_000;

/** Apps put these in pages, so no other scheme gets in. */
const WebAddress = text(2_048).refine(
  (url) => /^https?:\/\//i.test(url) && URL.canParse(url),
  "must be an http or https address",
);

const Metadata = JsonObject.refine(
  (value) => JSON.stringify(value).length <= METADATA_CHARACTERS,
  `must be at most ${METADATA_CHARACTERS} characters as JSON`,
)
  .refine((value) => everyLeaf(value, (leaf) => typeof leaf !== "string" || isStorable(leaf)), UNSTORABLE)
  .refine(
    (value) => everyLeaf(value, (leaf) => typeof leaf !== "number" || Number.isFinite(leaf)),
    "must not hold a number beyond 1e308",
  );

export const VideoInput: z.ZodType<VideoUpsert> = z
  .strictObject({
    video_id: Id,
    title: filledText(1_000),
    url: orNull(WebAddress),
    thumbnail_url: orNull(WebAddress),
    category: orNull(filledText(256)),
    tags: orElse(z.array(filledText(256)).max(200), []),
    creator_id: orNull(Id),
    duration_seconds: orNull(z.number().min(0).max(10_000_000)),
    editorial_boost: orElse(z.number().min(0).max(1_000_000), 1),
    maturity: orElse(z.enum(MATURITIES), "general"),
    countries: orElse(z.array(Country).max(300), []),
    created_at: orNull(Time),
    publish_at: orNull(Time),
    expires_at: orNull(Time),
    metadata: orNull(Metadata),
  })
  .refine(({ publish_at, expires_at }) => !publish_at || !expires_at || publish_at < expires_at, {
    path: ["expires_at"],
    error: "must be after publish_at",
  })
  .meta({ id: "VideoInput" });
