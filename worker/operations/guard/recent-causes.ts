import type { StoreName } from "../../../db/platform/store-error.ts";
import { type Fallbacks, fallbackOf, fallbacksIn } from "../../platform/telemetry/causes.ts";
import { emptyHistogram, type Histogram, mergeHistogram } from "../../platform/telemetry/histogram.ts";
import { FAILURE_PREFIX, STORE_METRICS } from "../../platform/telemetry/names.ts";
import type { TenantReport } from "../../platform/telemetry/report.ts";

/** More than a stretched window can span with the default `min_samples`. */
const KEPT_TICKS = 120;
const STORE_TIMINGS: string[] = Object.values(STORE_METRICS).map(({ latency }) => latency);

interface Tick {
  at: number;
  feeds: number;
  counts?: Map<string, number>;
  timings?: Map<string, Histogram>;
}

export interface Causes {
  /** All that tried to personalize. */
  feeds: number;
  fallbacks: Fallbacks[];
  /** Of 5xx answers, the commonest first. */
  failures: [cause: string, count: number][];
}

/** Why feeds fell back and requests failed, for one tenant or the fleet, in its latest ticks with traffic. */
export class RecentCauses {
  readonly #ticks: Tick[] = [];
  #current: Tick = { at: 0, feeds: 0 };

  add({ routes, counters, timings }: TenantReport): void {
    const tick = this.#current;
    for (const { cohort, traffic } of routes) if (cohort === "personalized") tick.feeds += traffic.requests;
    for (const [name, count] of counters) {
      if (!fallbackOf(name) && !name.startsWith(FAILURE_PREFIX)) continue;
      tick.counts ??= new Map();
      tick.counts.set(name, (tick.counts.get(name) ?? 0) + count);
    }
    for (const [name, histogram] of timings) {
      if (!STORE_TIMINGS.includes(name)) continue;
      tick.timings ??= new Map();
      const calls = tick.timings.get(name) ?? emptyHistogram();
      mergeHistogram(calls, histogram);
      tick.timings.set(name, calls);
    }
  }

  endTick(now: number): void {
    const tick = this.#current;
    if (tick.feeds === 0 && !tick.counts && !tick.timings) return;
    tick.at = now;
    if (this.#ticks.push(tick) > KEPT_TICKS) this.#ticks.shift();
    this.#current = { at: 0, feeds: 0 };
  }

  /** Over the ticks that ended at `from` or later. */
  since(from: number): Causes {
    const ticks = this.#ticks.filter(({ at }) => at >= from);
    const counters = ticks.flatMap(({ counts }) => [...(counts ?? [])]);
    const failures = new Map<string, number>();
    for (const [name, count] of counters) {
      const cause = name.slice(FAILURE_PREFIX.length);
      if (name.startsWith(FAILURE_PREFIX)) failures.set(cause, (failures.get(cause) ?? 0) + count);
    }
    return {
      feeds: ticks.reduce((sum, { feeds }) => sum + feeds, 0),
      fallbacks: fallbacksIn(counters),
      failures: [...failures].sort((a, b) => b[1] - a[1]),
    };
  }

  /** How long a store's calls took. Isolates time them for the fleet only. */
  callsTo(store: StoreName, from: number): Histogram {
    const calls = emptyHistogram();
    for (const { at, timings } of this.#ticks) {
      const some = timings?.get(STORE_METRICS[store].latency);
      if (some && at >= from) mergeHistogram(calls, some);
    }
    return calls;
  }
}
