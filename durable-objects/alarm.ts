/** An alarm that is this late is taken for lost, and set again. */
const LOST_MS = 5_000;

/**
 * An object's one alarm. The runtime cuts a time down to whole milliseconds, and drops an alarm that its
 * handler sets to the time that has just rung. So every time set here is whole, and later than that one.
 */
export class Alarm {
  readonly #storage: Pick<DurableObjectStorage, "setAlarm">;
  #setFor: number | null = null;
  #rangAt = 0;

  constructor(storage: Pick<DurableObjectStorage, "setAlarm">) {
    this.#storage = storage;
  }

  /** The handler calls this first. */
  rang(): void {
    this.#rangAt = Math.max(Date.now(), this.#setFor ?? 0);
    this.#setFor = null;
  }

  /** Sees that it rings at `time`, or as soon after as it can, unless it is to ring before. */
  async ringBy(time: number): Promise<void> {
    const now = Date.now();
    const next = Math.max(Math.ceil(time), now, this.#rangAt + 1);
    const awaited = this.#setFor !== null && now < this.#setFor + LOST_MS ? this.#setFor : Infinity;
    if (next >= awaited) return;
    this.#setFor = next;
    await this.#storage.setAlarm(next);
  }
}
