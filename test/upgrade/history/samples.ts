// The generated data that a release is given to store.
const NOW = Date.now();
const HOUR_MS = 3_600_000;
const hoursAgo = (hours) => new Date(NOW - hours * HOUR_MS).toISOString();
const range = (count, make) => Array.from({ length: count }, (_, n) => make(n));

export const VIDEOS = [
  ...range(40, (n) => ({
    video_id: `v${n}`,
    title: `Generated ${n}`,
    category: ["news", "sport", "music", "food", "travel"][n % 5],
    tags: [`t${n % 2}`],
    created_at: hoursAgo(500 + n),
  })),
  {
    video_id: "v40",
    title: "Every field, überall 🎬",
    url: "https://videos.example/40.mp4",
    thumbnail_url: "https://videos.example/40.jpg",
    category: "news",
    tags: ["long", "t0"],
    creator_id: "creator-1",
    duration_seconds: 61.5,
    editorial_boost: 1.5,
    maturity: "teen",
    countries: ["DE", "FR"],
    created_at: hoursAgo(600),
    publish_at: hoursAgo(550),
    expires_at: hoursAgo(-1_000),
    metadata: { series: { season: 2 }, captions: ["de"] },
  },
];
export const TAKEN_DOWN = "v39";
/** What a viewer who names no country can be served. */
export const SERVABLE = range(39, (n) => `v${n}`);

/** Each user finishes five videos in a row, which is enough for a model to be promoted. */
export const PAST_EVENTS = range(1_500, (n) => {
  const user = Math.floor(n / 5);
  const video_id = `v${(user + (n % 5)) % 20}`;
  return { user_id: `u${user}`, video_id, type: "complete", occurred_at: hoursAgo(240 - n / 10) };
});

/** One of each type, known by its user, video, type and time; and one known by its id alone. */
export const LIVE_EVENTS = [
  ...["impression", "click", "view", "complete", "skip", "like", "share", "dislike"].map((type, n) => ({
    user_id: "ann",
    video_id: `v${20 + n}`,
    type,
    occurred_at: hoursAgo(2 - n / 10),
    watch_seconds: n + 0.5,
    request_id: "request-1",
    session_id: "session-1",
  })),
  { user_id: "ann", video_id: "v30", type: "like", event_id: "event-1", trial: true },
];

/** Enough that a changed hash cannot leave them all where they were. */
export const USERS = [...range(40, (n) => `u${n}`), "007", "zoë", "allowed", "blocked"];

export const OBSERVATIONS = [
  ...USERS.map((user_id, n) => ({ user_id, metric: "sales", value: n + 0.25, event_id: `sale-${n}` })),
  { user_id: "ann", metric: "rating", value: 4, occurred_at: hoursAgo(1) },
];

export const SECRETS = {
  ranker: "generated-ranker-secret",
  webhook: `whsec_${btoa("generated-webhook-secret")}`,
  pager: "generated-routing-key",
};
