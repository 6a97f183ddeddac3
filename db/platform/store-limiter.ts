import { Breaker } from "./breaker.ts";
import { Bulkhead } from "./bulkhead.ts";
import { StoreError, type StoreName } from "./store-error.ts";

export interface StoreLimiterOptions {
  store: StoreName;
  concurrency: number;
  /** How long a call may wait for a slot. */
  waitMs: number;
  /** Turns what the driver threw into an error that is safe to log. */
  explain: (error: unknown) => StoreError;
}

/** One kind of traffic to one store, behind its own circuit breaker and bulkhead. */
export class StoreLimiter {
  readonly #options: StoreLimiterOptions;
  readonly #breaker = new Breaker();
  readonly #bulkhead: Bulkhead;

  constructor(options: StoreLimiterOptions) {
    this.#options = options;
    this.#bulkhead = new Bulkhead(options.concurrency);
  }

  /** `call` must end by itself within `timeoutMs`. */
  async run<T>(timeoutMs: number, call: () => Promise<T>): Promise<T> {
    const { store, waitMs, explain } = this.#options;
    if (!this.#breaker.admits(Date.now())) throw new StoreError(store, "unavailable", "the circuit is open");
    const slot = await this.#bulkhead.enter(timeoutMs, waitMs);
    if (!slot) throw new StoreError(store, "busy", "too many calls are under way");
    try {
      const result = await call();
      this.#breaker.succeeded();
      return result;
    } catch (thrown) {
      const error = explain(thrown);
      if (error.fault === "rejected") this.#breaker.succeeded();
      else this.#breaker.failed(Date.now());
      throw error;
    } finally {
      this.#bulkhead.leave(slot);
    }
  }
}
