import { emptyTraffic, mergeTraffic, type Traffic } from "../../platform/telemetry/report.ts";
import { summarize } from "../../platform/telemetry/summary.ts";
import { Breach } from "./breach.ts";
import { acts } from "./consequences.ts";
import type { Finding } from "./finding.ts";
import type { Policy } from "./policy.ts";
import { type TrafficRule, type Violation, violation } from "./traffic-rules.ts";

/** The requests of a stretch of time, in all and tenant by tenant. */
interface Span {
  total: Traffic;
  /** Kept for the fleet only. */
  parts: Map<string | null, Traffic>;
}

const emptySpan = (): Span => ({ total: emptyTraffic(), parts: new Map() });

function addPart({ parts }: Span, tenantId: string | null, traffic: Traffic): void {
  const part = parts.get(tenantId) ?? emptyTraffic();
  mergeTraffic(part, traffic);
  parts.set(tenantId, part);
}

/** The tenants over the limit, if the fleet's breach is its own: null if it is gone without the largest of them. */
function spread(rule: TrafficRule, { parts }: Span, policy: Policy): string[] | null {
  const tenants = [...parts].flatMap(([id, traffic]) => (id === null ? [] : [{ id, traffic }]));
  const breaching = tenants.filter(({ traffic }) => violation(rule, traffic, policy.rules));
  breaching.sort((a, b) => b.traffic.requests - a.traffic.requests);
  const rest = emptyTraffic();
  for (const part of parts.values()) if (part !== breaching[0]?.traffic) mergeTraffic(rest, part);
  if (!violation(rule, rest, policy.rules)) return null;

  const { min_tenants, percent } = policy.fleet;
  const wide = breaching.length >= min_tenants && 100 * breaching.length > percent * tenants.length;
  return wide || !acts(rule) ? breaching.map(({ id }) => id) : null;
}

/**
 * A stretched window says that something went wrong in it, but not for how long: one spike can spoil ten
 * minutes of a small tenant. So a breach must show in enough ticks, or in as many whole windows.
 * Where no window is stretched, the two clocks are the same.
 */
interface Clocks {
  ticks: Breach;
  windows: Breach;
}

/** A tick with too few samples counts only below this: one slow request in seventy is over 1%, and means nothing. */
const SIGNIFICANT_CHANCE = 0.25;

/** One stream of requests, cut into windows that stretch until they hold enough, and the rules judged on it. */
export class Series {
  readonly #tenantId: string | null;
  readonly #route: string | null;
  readonly #clocks = new Map<TrafficRule, Clocks>();
  #tick = emptySpan();
  #window = emptySpan();
  #silentTicks = 0;
  #windowTicks = 0;
  #lastWindowTicks = 0;

  constructor(tenantId: string | null, route: string | null) {
    this.#tenantId = tenantId;
    this.#route = route;
  }

  clocks(rule: TrafficRule): Clocks {
    const clocks = this.#clocks.get(rule) ?? { ticks: new Breach(), windows: new Breach() };
    this.#clocks.set(rule, clocks);
    return clocks;
  }

  firing(rule: string): boolean {
    return [...this.#clocks].some(([name, { windows }]) => name === rule && windows.firing);
  }

  /** Whether the requests have stopped, rather than being as sparse as they always were. */
  abandoned({ idle_windows }: Policy): boolean {
    return this.#silentTicks >= Math.max(idle_windows, this.#windowTicks, this.#lastWindowTicks);
  }

  add(from: string | null, traffic: Traffic, rules: readonly TrafficRule[]): void {
    for (const rule of rules) this.clocks(rule);
    mergeTraffic(this.#tick.total, traffic);
    if (this.#tenantId === null) addPart(this.#tick, from, traffic);
  }

  restart(): void {
    this.#tick = emptySpan();
    this.#window = emptySpan();
    for (const { ticks, windows } of this.#clocks.values()) {
      ticks.restart();
      windows.restart();
    }
  }

  judge(now: number, policy: Policy): Finding[] {
    const tick = this.#tick;
    if (tick.total.requests === 0) {
      this.#silentTicks++;
      return [];
    }
    const window = this.#endTick(policy.min_samples);
    const findings: Finding[] = [];
    for (const [rule, { ticks, windows }] of this.#clocks) {
      const { enabled, for_seconds } = policy.rules[rule];
      if (!enabled) {
        this.#clocks.delete(rule);
        continue;
      }
      const settings = { ...policy, for_seconds };
      const inTick = this.#violation(rule, tick, policy);
      const significant = inTick && (window === tick || inTick.chance < SIGNIFICANT_CHANCE);
      const byTicks = ticks.step(now, significant ? inTick.level : "good", settings);
      if (window === null) continue;
      const inWindow = window === tick ? inTick : this.#violation(rule, window, policy);
      const lasted = windows.step(now, inWindow?.level ?? "good", settings) ?? byTicks;
      if (inWindow === null || lasted === null) continue;
      windows.firing = true;
      const seen = summarize(window.total);
      findings.push({
        rule,
        tenant_id: this.#tenantId,
        route: this.#route,
        tenants: inWindow.tenants,
        summary: inWindow.describe(seen) + (this.#route === null ? "" : ` on ${this.#route}`),
        figures: { ...seen, breach_seconds: lasted },
      });
    }
    return findings;
  }

  /** Moves the tick into the window, and returns the window if that fills it. */
  #endTick(minSamples: number): Span | null {
    const tick = this.#tick;
    const window = this.#window.total.requests === 0 ? tick : this.#window;
    if (window !== tick) {
      mergeTraffic(window.total, tick.total);
      for (const [tenantId, part] of tick.parts) addPart(window, tenantId, part);
    }
    this.#windowTicks += this.#silentTicks + 1;
    this.#silentTicks = 0;
    this.#tick = emptySpan();
    this.#window = window;
    if (window.total.requests < minSamples) return null;
    this.#window = emptySpan();
    this.#lastWindowTicks = this.#windowTicks;
    this.#windowTicks = 0;
    return window;
  }

  #violation(rule: TrafficRule, span: Span, policy: Policy): (Violation & { tenants: string[] }) | null {
    const broken = violation(rule, span.total, policy.rules);
    if (broken === null) return null;
    const tenants = this.#tenantId === null ? spread(rule, span, policy) : [this.#tenantId];
    return tenants && { ...broken, tenants };
  }
}
