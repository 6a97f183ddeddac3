import type { Video } from "../../db/records/video.ts";
import { seededRandom } from "../../worker/lib/random.ts";
import { DAY_MS } from "../../worker/lib/time.ts";
import type { LoggedEvent } from "../../worker/recommender/training/event-log.ts";
import { completeVideo } from "../eval/dataset.ts";

const DAYS = 20;
const CATEGORIES = 7;

export interface WorldOptions {
  videos: number;
  users: number;
  eventsPerUser: number;
  /** Video `n` and user `n` are in circle `n % circles`. No field of a video tells its circle. */
  circles?: number;
  /** The chance that a user plays on, from a video to the next of its circle. */
  playsOn?: number;
  seed?: number;
  endsAt?: number;
}

/** A generated tenant. Users finish videos of their own circle, favouring its first, and skip the others. */
export function generateWorld(options: WorldOptions): { videos: Video[]; events: LoggedEvent[] } {
  const { users, eventsPerUser, circles = 5, playsOn = 0, seed = 1, endsAt = Date.UTC(2026, 0, 1) } = options;
  const random = seededRandom(seed);
  const pick = (count: number): number => Math.floor(random() * count);
  const videos = Array.from({ length: options.videos }, (_, n) =>
    completeVideo({
      video_id: `v${n}`,
      title: `Generated video ${n}`,
      category: `category-${pick(CATEGORIES)}`,
      tags: [`tag-${pick(50)}`, `tag-${pick(500)}`],
      creator_id: `creator-${pick(options.videos / 5)}`,
      duration_seconds: 60,
    }),
  );
  const events: LoggedEvent[] = [];
  for (let user = 0; user < users; user++) {
    const favourite = (): number =>
      Math.floor((random() ** 2 * videos.length) / circles) * circles + (user % circles);
    let last = favourite();
    for (let step = 0; step < eventsPerUser; step++) {
      const skips = random() < 0.2;
      if (!skips) last = (random() < playsOn ? last + circles : favourite()) % videos.length;
      events.push({
        user_hash: `u${user}`,
        video_id: `v${skips ? pick(videos.length) : last}`,
        type: skips ? "skip" : "complete",
        at: Math.round(endsAt - DAYS * DAY_MS * (1 - (step + random()) / eventsPerUser)),
        watch_seconds: skips ? 2 : 60,
      });
    }
  }
  return { videos, events };
}
