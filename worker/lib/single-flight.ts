import { ignore, sleep, type WaitUntil } from "./async.ts";

export interface Flight<T> {
  readonly result: Promise<T>;
  readonly startedAt: number;
  settled: boolean;
}

/** The platform ends background work 30 s after its request, and then nothing settles the promise. */
const ABANDONED_MS = 30_000;

/**
 * Lets concurrent requests share one load. The load is anchored in `waitUntil`, so it outlives a first
 * caller that disconnects; every caller still needs a deadline of its own. The outcome, good or bad, is
 * shared for `lingerMs` more, which bounds how often one key is loaded.
 */
export class SingleFlight<T> {
  readonly #flights = new Map<string, Flight<T>>();
  readonly #lingerMs: number;

  constructor(lingerMs: number) {
    this.#lingerMs = lingerMs;
  }

  join(key: string, waitUntil: WaitUntil, load: () => Promise<T>): Flight<T> {
    const known = this.#flights.get(key);
    if (known && Date.now() - known.startedAt < ABANDONED_MS) return known;
    const flight = { startedAt: Date.now(), result: load(), settled: false };
    this.#flights.set(key, flight);
    waitUntil(this.#forget(key, flight));
    return flight;
  }

  /** Lets the next caller load afresh, without waiting for an outcome to stop lingering. */
  drop(key: string): void {
    this.#flights.delete(key);
  }

  async #forget(key: string, flight: Flight<T>): Promise<void> {
    await flight.result.catch(ignore);
    flight.settled = true;
    await sleep(this.#lingerMs);
    if (this.#flights.get(key) === flight) this.#flights.delete(key);
  }
}
