import type { Traffic } from "../../platform/telemetry/report.ts";
import { percentOf, summarize } from "../../platform/telemetry/summary.ts";
import { Breach } from "./breach.ts";
import type { Finding } from "./finding.ts";
import { type Standing, spread } from "./fleet.ts";
import type { Policy } from "./policy.ts";
import { SmallTenantWatch } from "./small-tenant.ts";
import {
  type Allowance,
  EDITORIAL,
  isKillRule,
  type KillRule,
  type Limit,
  limitsOf,
  type TrafficRule,
  type Violation,
  violation,
  widest,
} from "./traffic-rules.ts";
import { type Span, Windows } from "./windows.ts";

/**
 * A stretched window says that something went wrong in it, but not for how long: one spike can spoil ten
 * minutes of a small tenant. So a breach must show in enough ticks, or in as many whole windows.
 * Where no window is stretched, the two clocks are the same.
 */
interface Clocks {
  ticks: Breach;
  windows: Breach;
  /** These are kept for a tenant's kill rules only. */
  small?: SmallTenantWatch;
  standing?: Standing;
}

/** A tick with too few samples counts only below this: one slow request in seventy is over 1%, and means nothing. */
const SIGNIFICANT_CHANCE = 0.25;

const excessOf = (limits: Allowance[]): number =>
  Math.max(...limits.map(({ bad, of, percent }) => (100 * bad) / of - percent));

/** One stream of requests, and the rules judged on it. */
export class Series {
  readonly #tenantId: string | null;
  readonly #route: string | null;
  readonly #clocks = new Map<TrafficRule, Clocks>();
  readonly #windows = new Windows();
  /** The rule for small tenants is about personalized feeds, and not about a large tenant's quiet routes. */
  #personalizes = false;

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

  standing(rule: KillRule): Standing | undefined {
    return this.#clocks.get(rule)?.standing;
  }

  abandoned({ idle_windows }: Policy): boolean {
    return this.#windows.abandoned(idle_windows);
  }

  add(from: string | null, traffic: Traffic, rules: readonly TrafficRule[], personalized: boolean): void {
    for (const rule of rules) this.clocks(rule);
    this.#personalizes ||= personalized;
    this.#windows.add(traffic, this.#tenantId === null ? from : undefined);
  }

  restart(): void {
    this.#windows.restart();
    this.#personalizes = false;
    for (const [rule, { ticks, windows }] of this.#clocks) {
      ticks.restart();
      windows.restart();
      this.#clocks.set(rule, { ticks, windows });
    }
  }

  judge(now: number, policy: Policy): Finding[] {
    const ended = this.#windows.endTick(now, policy.min_samples);
    if (ended === null) return [];
    const { tick, window } = ended;
    const { window_seconds, held_percent, recovery_windows } = policy;
    const findings: Finding[] = [];
    for (const [rule, clocks] of this.#clocks) {
      const { enabled, for_seconds } = policy.rules[rule];
      if (!enabled) {
        this.#clocks.delete(rule);
        continue;
      }
      const limits = limitsOf(rule, tick.total, policy.rules);
      if (isKillRule(rule)) findings.push(...this.#watchTenant(now, rule, limits, policy));
      const { ticks, windows } = clocks;
      const settings = { window_seconds, held_percent, recovery_windows, for_seconds };
      const inTick = this.#violation(rule, tick, policy, limits);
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
        ...this.#about(inWindow.describe(seen)),
        tenants: inWindow.tenants,
        figures: {
          ...seen,
          bad_percent: percentOf(inWindow.bad, inWindow.of),
          breach_seconds: lasted,
          ...(this.#route === EDITORIAL && { cohort: "editorial" }),
        },
        since: window.since,
      });
    }
    return findings;
  }

  #about(summary: string): Pick<Finding, "tenant_id" | "route" | "summary"> {
    const route = this.#route;
    return { tenant_id: this.#tenantId, route, summary: route === null ? summary : `${summary} on ${route}` };
  }

  /** Notes where a tenant stands against a kill rule, and judges the rule for small tenants. */
  #watchTenant(now: number, rule: KillRule, limits: Limit[], policy: Policy): Finding[] {
    if (this.#tenantId === null) return [];
    const clocks = this.clocks(rule);
    const excess = excessOf(limits);
    clocks.standing = {
      rate: this.#windows.rate,
      excess,
      seenAt: now,
      goodAt: excess > 0 ? (clocks.standing?.goodAt ?? Number.NEGATIVE_INFINITY) : now,
    };
    if (!this.#personalizes || !policy.rules.small_tenant_kill.enabled) {
      delete clocks.small;
      return [];
    }
    clocks.small ??= new SmallTenantWatch(rule);
    const breach = clocks.small.step(now, widest(limits), policy);
    if (breach === null) return [];
    const about = { ...breach, ...this.#about(breach.summary), tenants: [this.#tenantId] };
    return [{ rule: "small_tenant_kill", limit: rule, ...about }];
  }

  #violation(
    rule: TrafficRule,
    span: Span,
    policy: Policy,
    limits = limitsOf(rule, span.total, policy.rules),
  ): (Violation & { tenants: string[] }) | null {
    const broken = violation(limits);
    if (broken === null) return null;
    const tenants = this.#tenantId === null ? spread(rule, span.parts, policy) : [this.#tenantId];
    return tenants && { ...broken, tenants };
  }
}
