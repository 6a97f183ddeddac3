import type { EventType } from "../../../db/records/event.ts";
import type { Random } from "../../../worker/lib/random.ts";
import { DAY_MS } from "../../../worker/lib/time.ts";

/** Everything here is generated: no video, creator or viewer is real. */
export interface Theme {
  tenant_id: string;
  name: string;
  rollout_percentage: number;
  /** Subjects by category. */
  topics: Record<string, string[]>;
}

export interface GeneratedVideo {
  video_id: string;
  title: string;
  category: string;
  tags: string[];
  creator_id: string;
  duration_seconds: number;
  editorial_boost: number;
  created_at: string;
  metadata: { generated: true };
}

export interface GeneratedEvent {
  user_id: string;
  video_id: string;
  type: EventType;
  watch_seconds?: number;
  occurred_at: string;
}

export const DEMO_VIEWERS = 200;

export const THEMES: Theme[] = [
  {
    tenant_id: "demo-sports",
    name: "Sports (generated demo)",
    rollout_percentage: 100,
    topics: {
      football: ["free kicks", "goalkeeping", "derby days"],
      basketball: ["dunks", "three-pointers", "street courts"],
      tennis: ["serves", "clay rallies", "doubles"],
      cycling: ["mountain stages", "sprints", "gravel"],
      climbing: ["bouldering", "big walls", "finger strength"],
      running: ["marathons", "trail races", "intervals"],
    },
  },
  {
    tenant_id: "demo-cooking",
    name: "Cooking (generated demo)",
    rollout_percentage: 50,
    topics: {
      baking: ["sourdough", "croissants", "pies"],
      grilling: ["brisket", "skewers", "charcoal"],
      vegan: ["tofu", "lentils", "nut cheese"],
      noodles: ["ramen", "fresh pasta", "pad thai"],
      drinks: ["espresso", "cold brew", "kombucha"],
    },
  },
  {
    tenant_id: "demo-science",
    name: "Science (generated demo)",
    rollout_percentage: 10,
    topics: {
      space: ["black holes", "Mars rovers", "eclipses"],
      nature: ["octopuses", "fungi", "migration"],
      physics: ["magnets", "lasers", "pendulums"],
      maths: ["primes", "knots", "infinity"],
      earth: ["volcanoes", "glaciers", "storms"],
    },
  },
];

const FORMATS = [
  "% in 60 seconds",
  "% for beginners",
  "% explained",
  "% up close",
  "%: five common mistakes",
  "%: the week's best",
  "%: your questions",
  "%: then and now",
  "% in slow motion",
  "%: myth or fact?",
];

export function pick<T>(random: Random, items: readonly T[]): T {
  // Squaring favours the first items, which is what makes some videos hits.
  return items[Math.floor(random() ** 2 * items.length)] as T;
}

export function generateVideos({ topics }: Theme, random: Random, now: number): GeneratedVideo[] {
  const stageTenants = Object.entries(topics).flatMap(([category, each]) =>
    each.map((subject) => ({ category, subject })),
  );
  return FORMATS.flatMap((format, round) =>
    stageTenants.map(({ category, subject }, place) => ({
      video_id: `v${round * stageTenants.length + place + 1}`,
      title: format.replace("%", subject.charAt(0).toUpperCase() + subject.slice(1)),
      category,
      tags: [subject],
      creator_id: `${category}-channel-${1 + (round % 3)}`,
      duration_seconds: 20 + Math.floor(random() * 160),
      editorial_boost: random() < 0.04 ? 1.5 : 1,
      created_at: new Date(now - (14 + random() * 30) * DAY_MS).toISOString(),
      metadata: { generated: true },
    })),
  );
}

/** A viewer's two favourite categories follow from their number. */
export function tasteOf({ topics }: Theme, viewer: number): string[] {
  const categories = Object.keys(topics);
  const count = categories.length;
  return [viewer, viewer + 1 + (Math.floor(viewer / count) % (count - 1))].flatMap(
    (at) => categories[at % count] ?? [],
  );
}

/**
 * The events of opening a video that is, or is not, to a viewer's taste. History and live traffic share it,
 * or the difference between them would be reported as drift.
 */
export function watch(
  video: { duration_seconds: number },
  liked: boolean,
  random: Random,
): Pick<GeneratedEvent, "type" | "watch_seconds">[] {
  const mood = random() + (liked ? 0.5 : 0);
  const type = mood > 1.35 ? "like" : mood > 0.85 ? "complete" : mood > 0.6 ? "view" : "skip";
  const share = { like: 1, complete: 1, view: 0.5, skip: 0.05 }[type];
  const steps: EventType[] = type === "view" ? ["click"] : ["click", "view"];
  const ending = { type, watch_seconds: Math.round(video.duration_seconds * share) } as const;
  return [...steps.map((step) => ({ type: step })), ending];
}

export function generateEvents(
  theme: Theme,
  videos: GeneratedVideo[],
  viewers: number,
  random: Random,
  now: number,
): GeneratedEvent[] {
  return Array.from({ length: viewers }, (_, index) => {
    const viewer = index + 1;
    const taste = tasteOf(theme, viewer);
    const favourites = videos.filter((video) => taste.includes(video.category));
    return Array.from({ length: 5 + Math.floor(random() * 6) }, () => {
      const video = pick(random, random() < 0.7 ? favourites : videos);
      const occurred_at = new Date(now - random() * 14 * DAY_MS).toISOString();
      const event = { user_id: `viewer-${viewer}`, video_id: video.video_id, occurred_at };
      return watch(video, taste.includes(video.category), random).map((step) => ({ ...event, ...step }));
    });
  }).flat(2);
}
