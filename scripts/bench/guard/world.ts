import { seededRandom } from "../../../worker/lib/random.ts";
import { acts } from "../../../worker/operations/guard/consequences.ts";
import type { Finding } from "../../../worker/operations/guard/finding.ts";
import { UNKNOWN_HEALTH } from "../../../worker/operations/guard/health.ts";
import { DEFAULT_POLICY } from "../../../worker/operations/guard/policy.ts";
import { RuleEvaluator } from "../../../worker/operations/guard/rule-evaluator.ts";
import { Recorder } from "../../../worker/platform/telemetry/recorder.ts";

const TICK_SECONDS = DEFAULT_POLICY.window_seconds;
const QUICK_MS = 0.9 * DEFAULT_POLICY.rules.latency_info.p95_ms;
export const DAY_SECONDS = 86_400;
export const KINDS = ["slow", "errors", "degraded"] as const;

/** A share of the requests of one tenant, or with null of all, goes wrong for a time. */
export interface Fault {
  tenant: number | null;
  kind: (typeof KINDS)[number];
  share: number;
  from: number;
  to: number;
}

/** Generated tenants, whose every request goes through the real recorder to the real rules, on a simulated clock. */
export class World {
  readonly random: () => number;
  readonly #recorder = new Recorder();
  readonly #watch: RuleEvaluator;
  readonly #peaks: number[];
  readonly #nights: boolean;
  readonly #nextAt: number[];
  /** A killed tenant sends nothing more that could show its trouble. */
  readonly killed = new Set<string | null>();
  /** Tenants before this one, which are the larger, send nothing. */
  largest = 0;
  seconds: number;
  requests = 0;

  /** `peaks` are the tenants' personalized feeds a second. Without `nights`, they stay at that. */
  constructor(seed: number, peaks: number[], nights = true) {
    this.#peaks = peaks;
    this.#nights = nights;
    this.random = seededRandom(seed);
    this.seconds = Math.floor(this.random() * DAY_SECONDS);
    this.#watch = new RuleEvaluator(this.seconds * 1_000);
    this.#nextAt = peaks.map((peak) => this.seconds + this.#gap(peak));
  }

  between(low: number, high: number): number {
    return low + this.random() * (high - low);
  }

  pick<T>(options: readonly [T, ...T[]]): T {
    return options[Math.floor(this.random() * options.length)] ?? options[0];
  }

  /** The night has a fifth of the peak's traffic. */
  rate(peak: number): number {
    return !this.#nights ? peak : peak * (0.6 + 0.4 * Math.sin((2 * Math.PI * this.seconds) / DAY_SECONDS));
  }

  /** Runs one window, and returns the actions that the guard would take. */
  step(...faults: Fault[]): Finding[] {
    this.seconds += TICK_SECONDS;
    for (const [tenant, peak] of this.#peaks.entries()) {
      const id = String(tenant);
      if (tenant < this.largest || this.killed.has(id)) continue;
      const fault = faults.find((each) => (each.tenant ?? tenant) === tenant);
      let at = this.#nextAt[tenant] ?? this.seconds;
      for (; at < this.seconds; at += this.#gap(peak)) {
        const exposed = fault !== undefined && at >= fault.from && at < fault.to;
        this.#serve(id, at, exposed && this.random() < fault.share ? fault.kind : null);
      }
      this.#nextAt[tenant] = at;
    }
    const report = this.#recorder.report();
    if (report) this.#watch.add(report);
    this.#recorder.acknowledge(report);
    return this.#watch
      .tick(this.seconds * 1_000, DEFAULT_POLICY, UNKNOWN_HEALTH)
      .filter(({ rule }) => acts(rule));
  }

  #gap(peak: number): number {
    return -Math.log(1 - this.random()) / this.rate(peak);
  }

  /** Even a healthy request has a 0.3% chance to be very slow, 0.2% to fail and 1% to fall back. */
  #serve(tenantId: string, at: number, trouble: Fault["kind"] | null): void {
    const slow = trouble === "slow" || this.random() < 0.003;
    const failed = trouble === "errors" || this.random() < 0.002;
    const ms = slow ? this.between(600, 1_500) : 20 - 35 * Math.log(1 - this.random());
    this.requests++;
    this.#recorder.record({
      at: at * 1_000,
      tenant_id: tenantId,
      route: "GET /v1/feed",
      viewer_facing: true,
      status: failed ? 500 : 200,
      // No rule tells apart the times that are under every limit, and fewer buckets are quicker to merge.
      ms: ms < QUICK_MS ? 1 : ms,
      cohort: "personalized",
      degraded: trouble === "degraded" || this.random() < 0.01 ? "signal_timeout" : null,
      cache_hit: this.random() < 0.93,
    });
  }
}
