import type * as api from "./api.js";
import type { EdgefeedError } from "./error.js";

export interface ClientOptions {
  /** The service's address, such as `https://feeds.example.com`. */
  url: string;
  /** A viewer token or, on a server only, a tenant's key. A function is called at first, and after a 401. */
  token: string | (() => string | Promise<string>);
  /** How long events are gathered before they are sent. 1,000 unless given. */
  flushIntervalMs?: number;
  /** Is told of each event that is given up on. Unless given, that is a warning in the console. */
  onDropped?: (event: FeedEvent, error: EdgefeedError) => void;
  /** Used in place of the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

/** The API also takes null for a field that is left out. One way to say so is enough here. */
type Input<T> = { [K in keyof T]: T[K] extends string[] | undefined ? readonly string[] : NonNullable<T[K]> };

export interface FeedQuery extends Input<Omit<api.FeedQuery, "user_id">> {
  /** Needed with a tenant's key. A viewer token names its own user. */
  user_id?: string | number;
}
export interface FeedEvent extends Input<api.Event> {
  /** The `metadata.request_id` of the page that showed the video. */
  request_id?: string;
}
export type { Feed as FeedPage, FeedVideo } from "./api.js";
export type Maturity = api.FeedVideo["maturity"];
export type EventType = FeedEvent["type"];

export interface RequestOptions {
  signal?: AbortSignal;
}

export interface Client {
  /** The pages of a feed, for `for await`. Each is fetched when it is asked for, and no video comes twice. */
  feed(query?: FeedQuery, options?: RequestOptions): AsyncGenerator<api.Feed, void, undefined>;

  /** Queues an event. It is sent with the next batch, and again until the service has it; it counts once. */
  track(event: FeedEvent): void;

  /** Sends what is tracked; await it before a process ends. After 30 s it rejects, and keeps the events. */
  flush(): Promise<void>;

  /** With a tenant's key: a token that lets an app act as one user. */
  createToken(viewer: api.TokenRequest, options?: RequestOptions): Promise<api.Token>;
}
