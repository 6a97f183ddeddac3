export interface Slot {
  expiresAt: number;
}

/**
 * Bounds the calls that an isolate has under way. A slot expires, because a cancelled request never runs
 * the code that would give it back.
 */
export class Bulkhead {
  readonly #size: number;
  readonly #taken = new Set<Slot>();
  readonly #waiting = new Set<() => void>();

  constructor(size: number) {
    this.#size = size;
  }

  /** A slot for at most `holdMs`, or null when none came free within `waitMs`. */
  async enter(holdMs: number, waitMs: number): Promise<Slot | null> {
    const giveUpAt = Date.now() + waitMs;
    while (this.#full()) {
      const left = giveUpAt - Date.now();
      if (left <= 0) return null;
      await this.#turn(left);
    }
    const slot = { expiresAt: Date.now() + holdMs };
    this.#taken.add(slot);
    return slot;
  }

  leave(slot: Slot): void {
    this.#taken.delete(slot);
    const [longestWaiting] = this.#waiting;
    longestWaiting?.();
  }

  #full(): boolean {
    if (this.#taken.size < this.#size) return false;
    const now = Date.now();
    for (const slot of this.#taken) if (slot.expiresAt < now) this.#taken.delete(slot);
    return this.#taken.size >= this.#size;
  }

  /** The timer is cleared after the `await`, as only the request that set it may touch it. */
  async #turn(ms: number): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = (): void => {
      this.#waiting.delete(wake);
      resolve();
    };
    this.#waiting.add(wake);
    const timer = setTimeout(wake, ms);
    await promise;
    clearTimeout(timer);
  }
}
