import { MINUTE_MS } from "../../lib/time.ts";
import type { Store } from "../../platform/control/store.ts";
import { Tally } from "../../platform/telemetry/tally.ts";
import type { Gauges } from "./shared-usage.ts";
import type { Point, Usage } from "./usage.ts";
import { VersionTraffic } from "./version-traffic.ts";

/** Usage by tenant, and under `NONE` the fleet's, from `at` on. */
export interface Period {
  at: number;
  usage: Map<string, Usage>;
}

/** What monitoring keeps in Control's memory. A restart loses the live chart and at most a minute of history. */
export class MonitorState {
  /** Since the start, for Prometheus, which expects counters to start again now and then. */
  readonly totals = new Tally();
  readonly startedAt: number;
  reportedAt: number;
  /** How old the oldest request in the latest report was. */
  delayMs: number | null = null;
  /** The last minute, in steps of the live chart. */
  steps: Period[] = [];
  /** The live chart's older steps. */
  live: { at: number; points: Map<string, Point> }[] = [];
  /** The minute that is not stored yet. */
  minute: Period | null = null;
  /** From the latest probe. */
  gauges: Gauges = { queues: [], tenantsOn: null };
  readonly versions = new VersionTraffic();
  versionsReviewedAt = 0;
  /** Every hour before this one is closed. */
  hour = 0;

  constructor(store: Store) {
    this.startedAt = this.reportedAt = store.now;
  }
}

let state: MonitorState | undefined;

export function monitorState(store: Store): MonitorState {
  state ??= new MonitorState(store);
  return state;
}

/** An isolate can outlive Control, and what it remembers of an earlier life is out of date. */
export function startMonitor(store: Store): void {
  state = new MonitorState(store);
}

/** How late telemetry arrives. It is unknown once none has arrived for a minute. */
export function telemetryDelayMs(store: Store): number | null {
  const { delayMs, reportedAt } = monitorState(store);
  return store.now - reportedAt > MINUTE_MS ? null : delayMs;
}
