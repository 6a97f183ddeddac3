import { addDuration } from "./histogram.ts";
import { DEGRADED_PREFIX } from "./names.ts";
import type { Cohort, Measurements, Report, Traffic } from "./report.ts";
import { Tally } from "./tally.ts";
import { type CodeVersion, withVersion } from "./version.ts";

/** One answered request. */
export interface RequestSample {
  /** Epoch milliseconds. */
  at: number;
  tenant_id: string | null;
  /** The method and the pattern, never the path. */
  route: string;
  viewer_facing: boolean;
  status: number;
  ms: number;
  cohort: Cohort | null;
  degraded: string | null;
  cache_hit: boolean | null;
  /** Labels under which the request is counted as well, such as the sides of a rollout. */
  arms?: readonly string[];
}

function addSample(traffic: Traffic, sample: RequestSample): void {
  traffic.requests++;
  if (sample.status >= 500) traffic.errors++;
  else if (sample.status >= 400) traffic.refused++;
  if (sample.degraded !== null) traffic.degraded++;
  if (sample.cache_hit === true) traffic.cache_hits++;
  else if (sample.cache_hit === false) traffic.cache_misses++;
  addDuration(traffic.latency, sample.ms);
}

/**
 * Gathers measurements and hands them upwards, one report at a time. An isolate records into it; a relay
 * absorbs its isolates' reports into one. It is safe to create at module scope.
 *
 * @example
 * const report = recorder.report();
 * await relay.sync({ report }); // If this throws, the next sync sends the same report again.
 * recorder.acknowledge(report);
 */
export class Recorder {
  /** What serves the requests that are recorded. A relay has none, as it only passes reports on. */
  version: CodeVersion | null = null;
  #tally = new Tally();
  #unacknowledged: Report | null = null;
  #source: string | null = null;
  #sequence = 0;

  record(sample: RequestSample): void {
    const tally = this.#tally;
    tally.noteTime(sample.at);
    addSample(tally.route(sample.tenant_id, sample.route, sample.viewer_facing, sample.cohort), sample);
    if (sample.degraded !== null) tally.count(sample.tenant_id, DEGRADED_PREFIX + sample.degraded, 1);
    if (sample.arms) for (const arm of sample.arms) addSample(tally.arm(sample.tenant_id, arm), sample);
  }

  count(tenantId: string | null, name: string, amount = 1): void {
    // JSON has no NaN, and one would have the whole report refused for ever.
    if (Number.isFinite(amount)) this.#tally.count(tenantId, name, amount);
  }

  observe(tenantId: string | null, name: string, ms: number): void {
    addDuration(this.#tally.timing(tenantId, name), ms);
  }

  absorb(measurements: Measurements): void {
    this.#tally.add(measurements);
  }

  /** Whether anything is still to be delivered. A sender that falls quiet syncs until this is false. */
  get pending(): boolean {
    return this.#unacknowledged !== null || !this.#tally.empty;
  }

  /** The report to send: the same one until it is acknowledged, and null when there is nothing to say. */
  report(): Report | null {
    if (this.#unacknowledged === null && !this.#tally.empty) {
      // Workers allow no random values at module scope.
      this.#source ??= crypto.randomUUID();
      const sender = { source: this.#source, sequence: ++this.#sequence };
      const report: Report = { version: 1, ...sender, ...this.#tally.measurements() };
      this.#unacknowledged = this.version ? withVersion(report, this.version) : report;
      this.#tally = new Tally();
    }
    return this.#unacknowledged;
  }

  /** Takes the report itself, so that a slow sync's late answer cannot acknowledge a newer one. */
  acknowledge(report: Report | null): void {
    if (report === this.#unacknowledged) this.#unacknowledged = null;
  }
}
