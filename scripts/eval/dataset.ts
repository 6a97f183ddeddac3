import type { Video } from "../../db/records/video.ts";
import type { VideoInput } from "../../worker/admin/importer/kinds.ts";
import type { ReadOptions } from "../../worker/admin/importer/options.ts";
import type { Row } from "../../worker/admin/importer/rows.ts";
import type { LoggedEvent } from "../../worker/recommender/training/event-log.ts";
import { readEvents, readVideos } from "../cli/read-files.ts";

export interface Dataset {
  readonly videos: readonly Video[];
  readonly train: readonly LoggedEvent[];
  readonly test: readonly LoggedEvent[];
}

const TEST_SHARE = 0.15;
const NAMED_REJECTIONS = 5;

/** A video with what the API would fill in. Undated videos are all equally old. */
export const completeVideo = (video: VideoInput): Video => ({
  url: null,
  thumbnail_url: null,
  category: null,
  tags: [],
  creator_id: null,
  duration_seconds: null,
  editorial_boost: 1,
  maturity: "general",
  countries: [],
  created_at: new Date(0).toISOString(),
  publish_at: null,
  expires_at: null,
  metadata: null,
  ...video,
});

/** Of two rows with one id the later stands, as in an import. */
export async function loadVideos(path: string, options: ReadOptions = {}): Promise<Video[]> {
  const videos = new Map<string, Video>();
  for await (const video of accepted(path, readVideos(path, options), options)) {
    videos.set(video.video_id, completeVideo(video));
  }
  return [...videos.values()];
}

/** A repeated event counts once, as in an import. Undated events follow the row before them. */
export async function loadEvents(path: string, options: ReadOptions = {}): Promise<LoggedEvent[]> {
  const events: LoggedEvent[] = [];
  const keys = new Set<string>();
  let at = 0;
  for await (const event of accepted(path, readEvents(path, options), options)) {
    const { user_id, video_id, type, event_id, occurred_at, watch_seconds = null } = event;
    at = occurred_at === undefined ? at + 1 : Date.parse(occurred_at);
    const key = JSON.stringify([user_id, event_id ?? [video_id, type, at]]);
    if (!keys.has(key)) events.push({ user_hash: user_id, video_id, type, at, watch_seconds });
    keys.add(key);
  }
  return events;
}

/** Keeps the last events for the test. Events of one instant stay on one side. */
export function splitByTime(events: readonly LoggedEvent[]): Pick<Dataset, "train" | "test"> {
  const times = Float64Array.from(events, (event) => event.at).sort();
  const cut = times[Math.ceil(times.length * (1 - TEST_SHARE)) - 1] ?? 0;
  return { train: events.filter(({ at }) => at <= cut), test: events.filter(({ at }) => at > cut) };
}

async function* accepted<T>(
  path: string,
  rows: AsyncIterable<Row<T>>,
  { onNotice }: ReadOptions,
): AsyncGenerator<T> {
  let rejected = 0;
  for await (const row of rows) {
    if (row.ok) yield row.value;
    else if (++rejected <= NAMED_REJECTIONS)
      onNotice?.(`${path}: line ${row.line} is left out: ${row.cause}`);
  }
  if (rejected > NAMED_REJECTIONS) onNotice?.(`${path}: ${rejected} rows are left out in all`);
}
