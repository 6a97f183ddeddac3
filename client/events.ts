import type { BatchResult, Rejection } from "./api.js";
import { backoffMs, EdgefeedError, isTransient } from "./error.js";
import { sleep, type Transport } from "./transport.js";
import type { ClientOptions, FeedEvent } from "./types.js";

interface Entry {
  event: FeedEvent;
  json: string;
  /** Whether `occurred_at` is from this device's clock. */
  usesDeviceTime: boolean;
  sending: Promise<void> | null;
}

const MAX_QUEUED = 10_000;
const BATCH_EVENTS = 1_000;
/** Browsers let 64 KB of requests outlive a page, and there may be two batches under way. */
const BATCH_BYTES = 30_000;
const FLUSH_TIMEOUT_MS = 30_000;
const CLOCK_ERRORS = ["in_the_future", "older_than_retention"];

/** Not `randomUUID`, which pages served over plain HTTP lack. */
const randomId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** As many of the first entries as make a batch. */
function batchOf(entries: Entry[]): Entry[] {
  let bytes = 0;
  const encoder = new TextEncoder();
  return entries.slice(0, BATCH_EVENTS).filter(({ json }, index) => {
    bytes += encoder.encode(json).length + 1;
    return index === 0 || bytes <= BATCH_BYTES;
  });
}

/** Holds each event until the service has answered for it. Its id is fixed first, so a repeat counts once. */
export class EventQueue {
  #entries = new Set<Entry>();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #backoff: { error: unknown; failures: number; until: number } | null = null;
  #transport;
  #intervalMs;
  #onDropped;

  constructor(transport: Transport, { flushIntervalMs = 1_000, onDropped }: ClientOptions) {
    this.#transport = transport;
    this.#intervalMs = flushIntervalMs;
    this.#onDropped =
      onDropped ?? ((_, error) => console.warn(`edgefeed dropped an event: ${error.message}`));
  }

  add(given: FeedEvent): void {
    const event = {
      ...given,
      event_id: given.event_id ?? randomId(),
      occurred_at: given.occurred_at ?? new Date().toISOString(),
    };
    if (this.#entries.size >= MAX_QUEUED) {
      this.#drop(event, new EdgefeedError("queue_full", `${MAX_QUEUED} events are waiting to be sent`));
      return;
    }
    this.#entries.add({
      event,
      json: JSON.stringify(event),
      usesDeviceTime: !given.occurred_at,
      sending: null,
    });
    // A page that is closing has no time to fetch one.
    if (this.#entries.size === 1) this.#transport.token().catch(() => {});
    this.#schedule();
    // An app tracks its last events as the page hides, perhaps after this queue has heard of it.
    if (globalThis.document?.visibilityState === "hidden" && !this.#backoff) queueMicrotask(this.#sendNow);
  }

  async flush(): Promise<void> {
    const deadline = Date.now() + FLUSH_TIMEOUT_MS;
    for (let due = [...this.#entries]; due.length > 0; due = due.filter((each) => this.#entries.has(each))) {
      const { error, until = 0 } = this.#backoff ?? {};
      if (until > deadline) throw error;
      if (until > Date.now()) await sleep(until - Date.now());
      else await (due.find((entry) => entry.sending)?.sending ?? this.#send(due));
    }
  }

  get #waiting(): Entry[] {
    return [...this.#entries].filter((entry) => !entry.sending);
  }

  #sendNow = () => {
    const waiting = this.#waiting;
    if (waiting.length > 0) void this.#send(waiting);
  };

  /** It may be the last chance, so it does not wait out a backoff. */
  #onHide = ({ type }: Event) => {
    if (type === "pagehide" || document.visibilityState === "hidden") this.#sendNow();
  };

  /** Keeps a timer and the page's listeners for just as long as there are events, so nothing needs closing. */
  #schedule(): void {
    const empty = this.#entries.size === 0;
    if (globalThis.document) {
      const change = empty ? "removeEventListener" : "addEventListener";
      document[change]("visibilitychange", this.#onHide);
      globalThis[change]("pagehide", this.#onHide);
    }
    if (empty || this.#backoff) {
      clearTimeout(this.#timer);
      this.#timer = undefined;
    }
    if (empty || this.#timer !== undefined) return;
    const waitMs = this.#backoff ? this.#backoff.until - Date.now() : this.#intervalMs;
    this.#timer = setTimeout(() => void this.#sendWaiting(), Math.max(0, waitMs));
    // An outage must not keep a process from ending.
    if (this.#backoff) Object(this.#timer).unref?.();
  }

  async #sendWaiting(): Promise<void> {
    this.#timer = undefined;
    let due = this.#waiting;
    while (due.length > 0) {
      await this.#send(due);
      due = this.#backoff ? [] : due.filter((entry) => this.#entries.has(entry) && !entry.sending);
    }
  }

  /** Sends one batch. It never rejects: a failure is left in `#backoff`. */
  #send(entries: Entry[]): Promise<void> {
    const batch = batchOf(entries);
    const sending = this.#deliver(batch).finally(() => {
      for (const entry of batch) entry.sending = null;
      this.#schedule();
    });
    for (const entry of batch) entry.sending = sending;
    return sending;
  }

  async #deliver(batch: Entry[]): Promise<void> {
    const body = `{"events":[${batch.map((entry) => entry.json).join(",")}]}`;
    try {
      const keepalive = body.length < 2 * BATCH_BYTES;
      const { rejected } = await this.#transport.once<BatchResult>("/v1/events", { body, keepalive });
      const rejections = new Map(rejected.map((each) => [each.index, each]));
      for (const [index, entry] of batch.entries()) this.#settle(entry, rejections.get(index));
      this.#backoff = null;
    } catch (error) {
      if (error instanceof EdgefeedError && !isTransient(error)) {
        this.#backoff = null;
        for (const entry of batch) this.#entries.delete(entry);
        for (const entry of batch) this.#drop(entry.event, error);
        return;
      }
      const failures = (this.#backoff?.failures ?? 0) + 1;
      this.#backoff = { error, failures, until: Date.now() + backoffMs(error, failures) };
    }
  }

  #settle(entry: Entry, rejection: Rejection | undefined): void {
    if (rejection && entry.usesDeviceTime && CLOCK_ERRORS.includes(rejection.code)) {
      // This device's clock is wrong, so the service's will have to do.
      entry.json = JSON.stringify({ ...entry.event, occurred_at: undefined });
      entry.usesDeviceTime = false;
      return;
    }
    this.#entries.delete(entry);
    if (rejection) this.#drop(entry.event, new EdgefeedError(rejection.code, rejection.message));
  }

  #drop(event: FeedEvent, error: EdgefeedError): void {
    try {
      this.#onDropped(event, error);
    } catch (thrown) {
      console.error(thrown);
    }
  }
}
