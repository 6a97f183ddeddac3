import type { Video } from "../../db/records/video.ts";
import { DAY_MS } from "../../worker/lib/time.ts";
import type { LoggedEvent } from "../../worker/recommender/training/event-log.ts";
import { generateWorld } from "./ranking-world.ts";

const CIRCLES = 5;
const TRAINED_DAYS = 16;

export interface DriftWorld {
  videos: Video[];
  /** The first 16 of 20 days. */
  past: LoggedEvent[];
  /** The last four days, with tastes as they were. */
  steady: LoggedEvent[];
  /** The same days, had this share of the users each moved to another circle. Overall popularity hardly changes. */
  shifted(share: number): LoggedEvent[];
}

/** A generated tenant whose log is cut in two. */
export function generateDriftWorld(users: number, seed: number, endsAt: number): DriftWorld {
  const { videos, events } = generateWorld({
    videos: 200,
    users,
    eventsPerUser: 20,
    circles: CIRCLES,
    seed,
    endsAt,
  });
  const cut = endsAt - (20 - TRAINED_DAYS) * DAY_MS;
  const steady = events.filter((event) => event.at > cut);
  const numberOf = (id: string): number => Number(id.slice(1));
  const moved = (video: number): string => `v${video - (video % CIRCLES) + ((video + 1) % CIRCLES)}`;
  return {
    videos,
    past: events.filter((event) => event.at <= cut),
    steady,
    shifted: (share) =>
      steady.map((event) =>
        numberOf(event.user_hash) < share * users
          ? { ...event, video_id: moved(numberOf(event.video_id)) }
          : event,
      ),
  };
}
