import { type Fallbacks, fallbackOf, fallbacksIn } from "../../platform/telemetry/causes.ts";
import type { TenantReport } from "../../platform/telemetry/report.ts";

/** More than a stretched window can span with the default `min_samples`. */
const KEPT_TICKS = 120;

interface Tick {
  at: number;
  feeds: number;
  counts?: Map<string, number>;
}

export interface FallbackCounts {
  /** All that tried to personalize. */
  feeds: number;
  causes: Fallbacks[];
}

/** Why the feeds of one tenant, or of the fleet, fell back in its latest ticks with traffic. */
export class RecentFallbacks {
  readonly #ticks: Tick[] = [];
  #current: Tick = { at: 0, feeds: 0 };

  add({ routes, counters }: TenantReport): void {
    const tick = this.#current;
    for (const { cohort, traffic } of routes) if (cohort === "personalized") tick.feeds += traffic.requests;
    for (const [name, count] of counters) {
      if (!fallbackOf(name)) continue;
      tick.counts ??= new Map();
      tick.counts.set(name, (tick.counts.get(name) ?? 0) + count);
    }
  }

  endTick(now: number): void {
    if (this.#current.feeds === 0) return;
    this.#current.at = now;
    if (this.#ticks.push(this.#current) > KEPT_TICKS) this.#ticks.shift();
    this.#current = { at: 0, feeds: 0 };
  }

  /** Over the ticks that ended at `from` or later. */
  since(from: number): FallbackCounts {
    const ticks = this.#ticks.filter(({ at }) => at >= from);
    return {
      feeds: ticks.reduce((sum, { feeds }) => sum + feeds, 0),
      causes: fallbacksIn(ticks.flatMap(({ counts }) => [...(counts ?? [])])),
    };
  }
}
