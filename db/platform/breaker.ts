const FAILURES_TO_OPEN = 10;
const PROBE_EVERY_MS = 1_000;

/**
 * Stops calling a dependency that keeps failing. While open it lets one probe through a second, and any
 * success closes it. Only an unbroken run of failures opens it.
 */
export class Breaker {
  #failures = 0;
  #nextProbeAt = 0;

  get open(): boolean {
    return this.#failures >= FAILURES_TO_OPEN;
  }

  admits(now: number): boolean {
    if (!this.open) return true;
    if (now < this.#nextProbeAt) return false;
    this.#nextProbeAt = now + PROBE_EVERY_MS;
    return true;
  }

  succeeded(): void {
    this.#failures = 0;
  }

  failed(now: number): void {
    if (++this.#failures === FAILURES_TO_OPEN) this.#nextProbeAt = now + PROBE_EVERY_MS;
  }
}
