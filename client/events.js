/** @import { ClientOptions, FeedEvent } from "./index.d.ts" */
/** @import { Transport } from "./transport.js" */
import { backoffMs, EdgefeedError, isTransient } from "./error.js";
import { sleep } from "./transport.js";

/**
 * @typedef {object} Entry
 * @property {FeedEvent} event
 * @property {string} json
 * @property {boolean} timedHere whether `occurred_at` is from this device's clock
 * @property {Promise<void> | null} sending
 */
/** @typedef {{ rejected: { index: number, code: string, message: string }[] }} Receipt */

const MOST_QUEUED = 10_000;
const BATCH_EVENTS = 1_000;
/** Browsers let 64 KB of requests outlive a page, and there may be two batches under way. */
const BATCH_BYTES = 30_000;
const FLUSH_PATIENCE_MS = 30_000;
const CLOCK_FAULTS = ["in_the_future", "older_than_retention"];

const ignore = () => {};

/** Not `randomUUID`, which pages served over plain HTTP lack. */
const randomId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/**
 * @param {Entry[]} entries
 * @returns {Entry[]} as many of the first as make a batch
 */
function batchOf(entries) {
  let bytes = 0;
  const encoder = new TextEncoder();
  return entries.slice(0, BATCH_EVENTS).filter(({ json }, index) => {
    bytes += encoder.encode(json).length + 1;
    return index === 0 || bytes <= BATCH_BYTES;
  });
}

/** Holds each event until the service has answered for it. Its id is fixed first, so a repeat counts once. */
export class EventQueue {
  /** @type {Set<Entry>} */
  #entries = new Set();
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #timer;
  /** @type {{ error: unknown, failures: number, until: number } | null} */
  #trouble = null;
  #transport;
  #intervalMs;
  #onDropped;

  /**
   * @param {Transport} transport
   * @param {ClientOptions} options
   */
  constructor(transport, { flushIntervalMs = 1_000, onDropped }) {
    this.#transport = transport;
    this.#intervalMs = flushIntervalMs;
    this.#onDropped =
      onDropped ?? ((_, error) => console.warn(`edgefeed dropped an event: ${error.message}`));
  }

  /** @param {FeedEvent} given */
  add(given) {
    const event = {
      ...given,
      event_id: given.event_id ?? randomId(),
      occurred_at: given.occurred_at ?? new Date().toISOString(),
    };
    if (this.#entries.size >= MOST_QUEUED) {
      this.#drop(event, new EdgefeedError("queue_full", `${MOST_QUEUED} events are waiting to be sent`));
      return;
    }
    this.#entries.add({ event, json: JSON.stringify(event), timedHere: !given.occurred_at, sending: null });
    // A page that is closing has no time to fetch one.
    if (this.#entries.size === 1) this.#transport.token().catch(ignore);
    this.#plan();
    // An app tracks its last events as the page hides, perhaps after this queue has heard of it.
    if (globalThis.document?.visibilityState === "hidden" && !this.#trouble) queueMicrotask(this.#sendNow);
  }

  async flush() {
    const deadline = Date.now() + FLUSH_PATIENCE_MS;
    for (let due = [...this.#entries]; due.length > 0; due = due.filter((each) => this.#entries.has(each))) {
      const { error, until = 0 } = this.#trouble ?? {};
      if (until > deadline) throw error;
      if (until > Date.now()) await sleep(until - Date.now());
      else await (due.find((entry) => entry.sending)?.sending ?? this.#send(due));
    }
  }

  /** @returns {Entry[]} */
  get #waiting() {
    return [...this.#entries].filter((entry) => !entry.sending);
  }

  #sendNow = () => {
    const waiting = this.#waiting;
    if (waiting.length > 0) void this.#send(waiting);
  };

  /** It may be the last chance, so it does not wait out a backoff. */
  #onHide = (/** @type {Event} */ { type }) => {
    if (type === "pagehide" || document.visibilityState === "hidden") this.#sendNow();
  };

  /** Keeps a timer and the page's listeners for just as long as there are events, so nothing needs closing. */
  #plan() {
    const empty = this.#entries.size === 0;
    if (globalThis.document) {
      const change = empty ? "removeEventListener" : "addEventListener";
      document[change]("visibilitychange", this.#onHide);
      globalThis[change]("pagehide", this.#onHide);
    }
    if (empty || this.#trouble) {
      clearTimeout(this.#timer);
      this.#timer = undefined;
    }
    if (empty || this.#timer !== undefined) return;
    const waitMs = this.#trouble ? this.#trouble.until - Date.now() : this.#intervalMs;
    this.#timer = setTimeout(() => void this.#sendWaiting(), Math.max(0, waitMs));
    // An outage must not keep a process from ending.
    if (this.#trouble) Object(this.#timer).unref?.();
  }

  async #sendWaiting() {
    this.#timer = undefined;
    let due = this.#waiting;
    while (due.length > 0) {
      await this.#send(due);
      due = this.#trouble ? [] : due.filter((entry) => this.#entries.has(entry) && !entry.sending);
    }
  }

  /**
   * Sends one batch. It never rejects: a failure is left in `#trouble`.
   * @param {Entry[]} entries
   * @returns {Promise<void>}
   */
  #send(entries) {
    const batch = batchOf(entries);
    const sending = this.#deliver(batch).finally(() => {
      for (const entry of batch) entry.sending = null;
      this.#plan();
    });
    for (const entry of batch) entry.sending = sending;
    return sending;
  }

  /** @param {Entry[]} batch */
  async #deliver(batch) {
    const body = `{"events":[${batch.map((entry) => entry.json).join(",")}]}`;
    try {
      /** @type {Receipt} */
      const receipt = await this.#transport.once("/v1/events", {
        body,
        keepalive: body.length < 2 * BATCH_BYTES,
      });
      const rejections = new Map(receipt.rejected.map((each) => [each.index, each]));
      for (const [index, entry] of batch.entries()) this.#settle(entry, rejections.get(index));
      this.#trouble = null;
    } catch (error) {
      if (error instanceof EdgefeedError && !isTransient(error)) {
        this.#trouble = null;
        for (const entry of batch) this.#entries.delete(entry);
        for (const entry of batch) this.#drop(entry.event, error);
        return;
      }
      const failures = (this.#trouble?.failures ?? 0) + 1;
      this.#trouble = { error, failures, until: Date.now() + backoffMs(error, failures) };
    }
  }

  /**
   * @param {Entry} entry
   * @param {Receipt["rejected"][number] | undefined} rejection
   */
  #settle(entry, rejection) {
    if (rejection && entry.timedHere && CLOCK_FAULTS.includes(rejection.code)) {
      // This device's clock is wrong, so the service's will have to do.
      entry.json = JSON.stringify({ ...entry.event, occurred_at: undefined });
      entry.timedHere = false;
      return;
    }
    this.#entries.delete(entry);
    if (rejection) this.#drop(entry.event, new EdgefeedError(rejection.code, rejection.message));
  }

  /**
   * @param {FeedEvent} event
   * @param {EdgefeedError} error
   */
  #drop(event, error) {
    try {
      this.#onDropped(event, error);
    } catch (thrown) {
      console.error(thrown);
    }
  }
}
