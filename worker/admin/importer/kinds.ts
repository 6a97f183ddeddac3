import { EVENT_TYPES, type EventType } from "../../../db/records/event.ts";
import { MATURITIES, type Maturity } from "../../../db/records/video.ts";
import { choiceOf, parseList, parseObject, parseText } from "./cells.ts";
import { CellError } from "./errors.ts";
import type { ReadOptions } from "./options.ts";

/** A video as the API takes it. Times are ISO 8601 in UTC. */
export type VideoInput = {
  video_id: string;
  title: string;
  url?: string;
  thumbnail_url?: string;
  category?: string;
  tags?: string[];
  creator_id?: string;
  duration_seconds?: number;
  editorial_boost?: number;
  maturity?: Maturity;
  countries?: string[];
  created_at?: string;
  publish_at?: string;
  expires_at?: string;
  metadata?: Record<string, unknown>;
};

/** An event as the API takes it. */
export type EventInput = {
  user_id: string;
  video_id: string;
  type: EventType;
  event_id?: string;
  occurred_at?: string;
  watch_seconds?: number;
  request_id?: string;
  session_id?: string;
};

/** A named reader follows the conventions of the file in hand; a function needs none. */
type Reader<V> =
  | ((cell: unknown) => V)
  | (V extends number ? "number" : never)
  | (V extends number ? "seconds" : never)
  | (string extends V ? "id" | "time" : never);

/** `names` are the field's other usual column names, the most telling first. */
export type Field<V> = { read: Reader<V>; names: string; required?: true };
export type Kind<T> = { [K in keyof T]-?: Field<NonNullable<T[K]>> };

function parseCountries(cell: unknown): string[] {
  const codes = parseList(cell).flatMap((item) => item.toUpperCase().split(/\s+/));
  if (codes.every((code) => /^[A-Z]{2}$/.test(code))) return codes;
  throw new CellError("is not a list of two-letter country codes, such as US|GB");
}

export const VIDEO: Kind<VideoInput> = {
  video_id: {
    read: "id",
    names: "item_id movie_id content_id media_id asset_id clip_id id guid",
    required: true,
  },
  title: { read: parseText, names: "video_title movie_title name headline", required: true },
  url: { read: parseText, names: "video_url content_url playback_url media_url link" },
  thumbnail_url: { read: parseText, names: "thumbnail thumb poster_url poster image_url image" },
  category: { read: parseText, names: "category_name genre topic section category_id" },
  tags: { read: parseList, names: "keywords genres labels categories hashtags" },
  creator_id: { read: "id", names: "author_id channel_id uploader_id creator author channel uploader" },
  duration_seconds: {
    read: "seconds",
    names:
      "duration_s duration_sec duration_secs duration duration_ms duration_min duration_minutes length_seconds length",
  },
  editorial_boost: { read: "number", names: "boost" },
  maturity: {
    read: choiceOf(MATURITIES, { adult: "mature", nonadult: "general" }),
    names: "maturity_rating",
  },
  countries: { read: parseCountries, names: "allowed_countries country_codes" },
  created_at: {
    read: "time",
    names:
      "created published_at published pub_date date_published publish_date uploaded_at upload_date release_date timestamp date",
  },
  publish_at: { read: "time", names: "available_from" },
  expires_at: { read: "time", names: "expires expiry expiry_date expiration_date available_until" },
  metadata: { read: parseObject, names: "" },
};

const PAST_TENSES = {
  clicked: "click",
  viewed: "view",
  completed: "complete",
  skipped: "skip",
  liked: "like",
  shared: "share",
  disliked: "dislike",
};

export const eventKind = ({ types }: ReadOptions): Kind<EventInput> => ({
  user_id: { read: "id", names: "viewer_id customer_id member_id uid user viewer", required: true },
  video_id: {
    read: "id",
    names: "item_id movie_id content_id media_id asset_id clip_id video item",
    required: true,
  },
  type: {
    read: choiceOf(EVENT_TYPES, { ...PAST_TENSES, ...types }, ": translate it with --type WORD=TYPE"),
    names: "event_type feedback_type interaction_type event_name event action interaction",
    required: true,
  },
  event_id: { read: "id", names: "message_id id" },
  occurred_at: {
    read: "time",
    names: "timestamp event_time event_timestamp timestamp_ms time_ms datetime ts created_at date time",
  },
  watch_seconds: {
    read: "seconds",
    names:
      "watch_time watch_time_seconds seconds_watched watch_duration play_time watch_ms watch_time_ms play_time_ms",
  },
  request_id: { read: "id", names: "" },
  session_id: { read: "id", names: "session" },
});
