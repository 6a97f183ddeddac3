import { Breaker } from "./breaker.ts";

/** Whose call it is. Null is work for the whole fleet, such as a probe, and counts as one more tenant. */
export type Owner = string | null;

/** An admin's request may name any tenant id. */
const MOST_REMEMBERED = 10_000;

/**
 * A store's circuit breaker, which no tenant can open for another: a tenant whose last call was answered is
 * never refused. One is cut off by a run of its own failures, or by its first while the store answers nobody.
 */
export class TenantBreakers {
  readonly #store = new Breaker();
  /** Those whose last call failed. */
  readonly #failing = new Map<Owner, Breaker>();

  admits(owner: Owner, now: number): boolean {
    const own = this.#failing.get(owner);
    // One that always fails has its own probes, and so cannot use up those that the rest share.
    return own === undefined || (own.open ? own : this.#store).admits(now);
  }

  succeeded(owner: Owner): void {
    this.#store.succeeded();
    this.#failing.delete(owner);
  }

  failed(owner: Owner, now: number): void {
    if (this.#failing.size >= MOST_REMEMBERED) this.#failing.clear();
    const own = this.#failing.get(owner) ?? new Breaker();
    this.#failing.set(owner, own);
    own.failed(now);
    this.#store.failed(now);
  }
}
