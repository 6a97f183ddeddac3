import { Bulkhead } from "./bulkhead.ts";
import { StoreError, type StoreName } from "./store-error.ts";
import { type Owner, TenantBreakers } from "./tenant-breakers.ts";

/** Is told of the calls that are made for tenants, and so of no probe. */
export interface StoreObserver {
  /** The store answered after this long, or the call ran into its deadline. A quick failure is no latency. */
  timed(store: StoreName, ms: number): void;
  /** There was no answer, or the call was not even sent. */
  failed(store: StoreName): void;
}

export interface StoreLimiterOptions {
  store: StoreName;
  concurrency: number;
  /** How long a call may wait for a slot. */
  waitMs: number;
  /** Turns what the driver threw into an error that is safe to log. */
  explain: (error: unknown) => StoreError;
  observer: StoreObserver | undefined;
}

/** Timers may fire a little early. */
const NEAR_DEADLINE = 0.95;

/** One kind of traffic to one store, behind its own circuit breakers and bulkhead. */
export class StoreLimiter {
  readonly #options: StoreLimiterOptions;
  readonly #breakers = new TenantBreakers();
  readonly #bulkhead: Bulkhead;

  constructor(options: StoreLimiterOptions) {
    this.#options = options;
    this.#bulkhead = new Bulkhead(options.concurrency);
  }

  /** `call` must end by itself within `timeoutMs`. */
  async run<T>(owner: Owner, timeoutMs: number, call: () => Promise<T>): Promise<T> {
    const { store, waitMs, explain } = this.#options;
    const observer = owner === null ? undefined : this.#options.observer;
    if (!this.#breakers.admits(owner, Date.now())) {
      observer?.failed(store);
      throw new StoreError(store, "unavailable", "the circuit is open");
    }
    const slot = await this.#bulkhead.enter(owner, timeoutMs, waitMs);
    if (!slot) {
      observer?.failed(store);
      throw new StoreError(store, "busy", "too many calls are under way");
    }
    const start = performance.now();
    let answered = true;
    try {
      return await call();
    } catch (thrown) {
      const error = explain(thrown);
      answered = error.fault === "rejected";
      throw error;
    } finally {
      this.#bulkhead.leave(slot);
      const ms = performance.now() - start;
      if (answered || ms >= NEAR_DEADLINE * timeoutMs) observer?.timed(store, ms);
      if (answered) this.#breakers.succeeded(owner);
      else {
        this.#breakers.failed(owner, Date.now());
        observer?.failed(store);
      }
    }
  }
}
