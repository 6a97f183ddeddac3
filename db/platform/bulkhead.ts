import type { Owner } from "./tenant-breakers.ts";

export interface Slot {
  owner: Owner;
  expiresAt: number;
}

/**
 * A tenant may take a slot while it holds fewer than this many for each that is free. So one tenant gets four
 * fifths at most, a second four fifths of the rest, and one that holds none gets any that is free.
 */
const HELD_PER_FREE = 4;

/**
 * Bounds the calls that an isolate has under way, and keeps room for other tenants when one's calls hang. A
 * slot expires, because a cancelled request never runs the code that would give it back.
 */
export class Bulkhead {
  readonly #size: number;
  readonly #taken = new Set<Slot>();
  readonly #held = new Map<Owner, number>();
  readonly #waiting = new Map<() => void, Owner>();

  constructor(size: number) {
    this.#size = size;
  }

  /** A slot for at most `holdMs`, or null when none came free within `waitMs`. */
  async enter(owner: Owner, holdMs: number, waitMs: number): Promise<Slot | null> {
    const giveUpAt = Date.now() + waitMs;
    while (this.#full(owner)) {
      const left = giveUpAt - Date.now();
      if (left <= 0) return null;
      await this.#turn(owner, left);
    }
    const slot = { owner, expiresAt: Date.now() + holdMs };
    this.#taken.add(slot);
    this.#held.set(owner, (this.#held.get(owner) ?? 0) + 1);
    return slot;
  }

  leave(slot: Slot): void {
    this.#release(slot);
    for (const [wake, owner] of this.#waiting) {
      if (!this.#hasRoom(owner)) continue;
      wake();
      return;
    }
  }

  #release(slot: Slot): void {
    if (!this.#taken.delete(slot)) return;
    const held = (this.#held.get(slot.owner) ?? 1) - 1;
    if (held > 0) this.#held.set(slot.owner, held);
    else this.#held.delete(slot.owner);
  }

  #hasRoom(owner: Owner): boolean {
    return (this.#held.get(owner) ?? 0) < HELD_PER_FREE * (this.#size - this.#taken.size);
  }

  #full(owner: Owner): boolean {
    if (this.#hasRoom(owner)) return false;
    const now = Date.now();
    for (const slot of this.#taken) if (slot.expiresAt < now) this.#release(slot);
    return !this.#hasRoom(owner);
  }

  /** The timer is cleared after the `await`, as only the request that set it may touch it. */
  async #turn(owner: Owner, ms: number): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = (): void => {
      this.#waiting.delete(wake);
      resolve();
    };
    this.#waiting.set(wake, owner);
    const timer = setTimeout(wake, ms);
    await promise;
    clearTimeout(timer);
  }
}
