import type { Report } from "./report.ts";

/**
 * Tells a new report from a retry. A sender has one report out at a time, so its latest sequence number is
 * all there is to remember. It must retry with the receiver that it tried first.
 */
export class ReportDeduplicator {
  readonly #latest = new Map<string, number>();
  readonly #maxSources: number;

  /** Beyond `maxSources`, the sender that has been silent longest is forgotten. */
  constructor(maxSources = 20_000) {
    this.#maxSources = maxSources;
  }

  /** True the first time that a report is seen. Acknowledge it either way. */
  admit({ source, sequence }: Report): boolean {
    const latest = this.#latest.get(source) ?? 0;
    this.#latest.delete(source);
    this.#latest.set(source, Math.max(latest, sequence));
    for (const oldest of this.#latest.keys()) {
      if (this.#latest.size <= this.#maxSources) break;
      this.#latest.delete(oldest);
    }
    return sequence > latest;
  }
}
