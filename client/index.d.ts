export interface ClientOptions {
  /** The service's address, such as `https://feeds.example.com`. */
  url: string;
  /**
   * A viewer token or, on a server only, a tenant's key. A function is called for the first request, and
   * again whenever its token is refused, as an expired one is.
   */
  token: string | (() => string | Promise<string>);
  /** How long events are gathered before they are sent. 1,000 unless given. */
  flushIntervalMs?: number;
  /** Is told of each event that is given up on. Unless given, that is a warning in the console. */
  onDropped?: (event: FeedEvent, error: EdgefeedError) => void;
  /** Used in place of the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export type Maturity = "general" | "teen" | "mature";

export interface FeedQuery {
  /** Needed with a tenant's key. A viewer token names its own user. */
  user_id?: string | number;
  /** Videos in a page: 20 unless given, and 100 at most. */
  limit?: number;
  /** A page's `next_cursor`, to go on from there. */
  cursor?: string;
  country?: string;
  max_maturity?: Maturity;
  category?: string;
  /** Categories or tags that shape a new user's feed. */
  interests?: readonly string[];
  /** Video ids. */
  exclude?: readonly string[];
}

export interface FeedVideo {
  video_id: string;
  title: string;
  url: string | null;
  thumbnail_url: string | null;
  category: string | null;
  tags: string[];
  creator_id: string | null;
  duration_seconds: number | null;
  editorial_boost: number;
  maturity: Maturity;
  countries: string[];
  created_at: string;
  publish_at: string | null;
  expires_at: string | null;
  metadata: Record<string, unknown> | null;
  score: number;
  ranking_reason: string;
}

export interface FeedPage {
  tenant_id: string;
  user_id: string | null;
  /** What happened. `decision` is what the flags said; `metadata.degraded` says why they differ. */
  personalized: boolean;
  decision: { enabled: boolean; code: string; reason: string; bucket: number | null };
  feed: FeedVideo[];
  metadata: {
    request_id: string;
    cache_hit: boolean;
    degraded: string | null;
    /** Why a named ranker gave way to the built-in one, if it did. */
    ranker_fallback?: string;
    algorithm_version: string;
    total_candidates: number;
    response_time_ms: number;
  };
  pagination: { limit: number; has_more: boolean; next_cursor: string | null };
}

export type EventType = "impression" | "click" | "view" | "complete" | "skip" | "like" | "share" | "dislike";

export interface FeedEvent {
  type: EventType;
  video_id: string | number;
  /** Needed with a tenant's key. */
  user_id?: string | number;
  /** A random one unless given. Events with the same id and user count once. */
  event_id?: string | number;
  /** ISO 8601 with an offset. The time of `track` unless given. */
  occurred_at?: string;
  watch_seconds?: number;
  /** The `metadata.request_id` of the page that showed the video. */
  request_id?: string;
  session_id?: string | number;
}

export interface RequestOptions {
  signal?: AbortSignal;
}

export interface Client {
  /**
   * The pages of a feed. Each is fetched when it is asked for, and no video comes twice.
   *
   * @example
   * for await (const page of client.feed({ limit: 10 })) show(page.feed);
   */
  feed(query?: FeedQuery, options?: RequestOptions): AsyncGenerator<FeedPage, void, undefined>;

  /** Queues an event. It is sent with the next batch, and again until the service has it; it counts once. */
  track(event: FeedEvent): void;

  /**
   * Sends what has been tracked so far. It rejects if the service is out of reach for 30 s; the events are then
   * still queued. Await it before a process ends.
   */
  flush(): Promise<void>;

  /** With a tenant's key: a token that lets an app act as one user. */
  createToken(
    viewer: { user_id: string | number; ttl_seconds?: number },
    options?: RequestOptions,
  ): Promise<{ token: string; expires_at: string }>;
}

export function createClient(options: ClientOptions): Client;

export class EdgefeedError extends Error {
  private constructor();
  /** The service's own, such as `rate_limited`, or else `unreachable`, `unexpected_response` or `queue_full`. */
  readonly code: string;
  /** The HTTP status, if the error came with one. */
  readonly status: number | null;
  /** Finds the request in the service's log. */
  readonly requestId: string | null;
  /** How long the service asked to be left alone. */
  readonly retryAfterMs: number | null;
}
