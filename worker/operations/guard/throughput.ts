import { rounded } from "../../platform/telemetry/summary.ts";
import type { Reading } from "./health.ts";
import type { Policy } from "./policy.ts";

/** A tenth of `usual_windows` is history enough to say what is usual. */
const WARM_SHARE = 0.1;

/** How many requests and events pass through one tenant, or the fleet. */
export class Throughput {
  /** The counts of the current tick. */
  requests = 0;
  feeds = 0;
  accepted = 0;
  processed = 0;
  #ticks = 0;
  #usualRate = 0;
  #feedsSinceProcessed = 0;
  /** Events surely unprocessed. It starts below zero, as the consumer may report an event before its isolate does. */
  #waiting = 0;

  spike(seconds: number, { rules, min_samples }: Policy): Reading {
    const { factor, usual_windows } = rules.traffic_spike;
    if (this.#ticks < Math.max(1, usual_windows * WARM_SHARE)) return "unknown";
    const figures = {
      requests_per_second: rounded(this.requests / seconds),
      usual: rounded(this.#usualRate),
    };
    if (this.requests < min_samples || this.requests / seconds <= factor * this.#usualRate) return "good";
    return {
      summary: `${figures.requests_per_second} requests a second, where ${figures.usual} is usual`,
      figures,
    };
  }

  /** A tenant need not send events at all, so its pipeline has stopped only if one that it sent is waiting. */
  stall(fleet: boolean): Reading {
    if (this.processed > 0) return "good";
    if (this.feeds === 0 || !(fleet || this.#waiting + this.accepted > 0)) return "unknown";
    return {
      summary: "feeds are being served, but no event is being processed",
      figures: { feeds: this.feedsSinceProcessed },
    };
  }

  get feedsSinceProcessed(): number {
    return this.#feedsSinceProcessed + this.feeds;
  }

  endTick(seconds: number, { rules }: Policy): void {
    this.#ticks = Math.min(this.#ticks + 1, rules.traffic_spike.usual_windows);
    this.#usualRate += (this.requests / seconds - this.#usualRate) / this.#ticks;
    this.#feedsSinceProcessed = this.processed > 0 ? 0 : this.feedsSinceProcessed;
    this.#waiting = this.processed > 0 ? -this.processed : this.#waiting + this.accepted;
    this.requests = this.feeds = this.accepted = this.processed = 0;
  }
}
