import { COUNTERS } from "../../platform/telemetry/names.ts";
import type { Measurements } from "../../platform/telemetry/report.ts";
import { rounded } from "../../platform/telemetry/summary.ts";
import { Breach } from "./breach.ts";
import { CONSEQUENCES } from "./consequences.ts";
import type { Finding, Subject } from "./finding.ts";
import { atMost, HEALTH_RULES, type Health, judgeHealth, type Reading } from "./health.ts";
import type { Policy } from "./policy.ts";
import { Series } from "./series.ts";
import { Throughput } from "./throughput.ts";
import { ROUTE_RULES, TRY_RULES, VIEWER_ROUTE_RULES } from "./traffic-rules.ts";

const GAUGE_RULES = [...HEALTH_RULES, "capacity", "traffic_spike", "pipeline_stopped"] as const;
type GaugeRule = (typeof GAUGE_RULES)[number];
const LADDER = ["console", "warning", "page", "halve", "kill"];

/** All that is watched of one tenant, or of the fleet. */
interface Scope {
  /** By route, and under null the requests that tried to personalize. */
  series: Map<string | null, Series>;
  gauges: Map<GaugeRule, Breach>;
  throughput: Throughput;
}

/** Judges every rule that has a clock. It is given measurements and the time, and does no I/O. */
export class RuleEvaluator {
  readonly #scopes = new Map<string | null, Scope>();
  /** Which of a rule's conditions was broken last. */
  readonly #broken = new Map<GaugeRule, number>();
  #lastTickAt: number;

  /** `firing` lists the breaches that were open before a restart: they end only on evidence. */
  constructor(now: number, firing: Subject[] = []) {
    this.#lastTickAt = now;
    this.#scope(null);
    for (const { rule, tenant_id, route } of firing) {
      const traffic = [...TRY_RULES, ...VIEWER_ROUTE_RULES].find((name) => name === rule);
      const gauge = GAUGE_RULES.find((name) => name === rule);
      if (traffic) this.#series(tenant_id, route).clocks(traffic).windows.firing = true;
      if (gauge) this.#gauge(tenant_id, gauge).firing = true;
    }
  }

  add({ tenants }: Measurements): void {
    for (const { tenant_id, routes, counters } of tenants) {
      for (const scope of tenant_id === null ? [null] : [null, tenant_id]) {
        const { throughput } = this.#scope(scope);
        for (const { route, viewer_facing, cohort, traffic } of routes) {
          this.#series(scope, route).add(
            tenant_id,
            traffic,
            viewer_facing ? VIEWER_ROUTE_RULES : ROUTE_RULES,
          );
          if (cohort === "personalized") this.#series(scope, null).add(tenant_id, traffic, TRY_RULES);
          throughput.requests += traffic.requests;
          if (cohort !== null) throughput.feeds += traffic.requests;
        }
        for (const [name, amount] of counters) {
          if (name === COUNTERS.eventsAccepted) throughput.accepted += amount;
          if (name === COUNTERS.eventsProcessed) throughput.processed += amount;
        }
      }
    }
  }

  /** Call once a window. Findings come mildest first, and the fleet's before its tenants'. */
  tick(now: number, policy: Policy, health: Health): Finding[] {
    const seconds = Math.max((now - this.#lastTickAt) / 1_000, policy.window_seconds);
    this.#lastTickAt = now;
    const findings: Finding[] = [];
    for (const [tenantId, { series, throughput }] of this.#scopes) {
      for (const [route, one] of series) {
        findings.push(...one.judge(now, policy));
        if (one.abandoned(policy)) series.delete(route);
      }
      const readings: [GaugeRule, Reading][] = [
        ["traffic_spike", throughput.spike(seconds, policy)],
        ["pipeline_stopped", throughput.stall(tenantId === null)],
      ];
      if (tenantId === null) {
        const { requests_per_second } = policy.rules.capacity;
        const rate = rounded(throughput.requests / seconds);
        readings.push([
          "capacity",
          atMost(requests_per_second, "requests_per_second", rate, "requests a second"),
        ]);
        for (const rule of HEALTH_RULES)
          readings.push([rule, this.#either(rule, judgeHealth(rule, health, policy.rules))]);
      }
      for (const [rule, reading] of readings)
        findings.push(...this.#judge(now, tenantId, rule, reading, policy));
      throughput.endTick(seconds, policy);
    }
    const severity = ({ rule }: Finding): number => LADDER.indexOf(CONSEQUENCES[rule]);
    return findings.sort((a, b) => severity(a) - severity(b));
  }

  /** Whether a rule has fired for a tenant, or for the fleet, and its breach has not ended. */
  firing(rule: string, tenantId: string | null): boolean {
    const scope = this.#scopes.get(tenantId);
    if (!scope) return false;
    const gauges: ReadonlyMap<string, Breach> = scope.gauges;
    return gauges.get(rule)?.firing || [...scope.series.values()].some((series) => series.firing(rule));
  }

  /** Gives a tenant, or with null everyone, a fresh start: what went before cannot count towards an action. */
  restart(tenantId: string | null): void {
    for (const [id, { series }] of this.#scopes) {
      if (tenantId === null || id === tenantId) for (const one of series.values()) one.restart();
    }
  }

  /** Only the condition that was broken can say that it is mended. */
  #either(rule: GaugeRule, conditions: Reading[]): Reading {
    const broken = conditions.findIndex((reading) => typeof reading === "object");
    if (broken >= 0) this.#broken.set(rule, broken);
    return conditions[this.#broken.get(rule) ?? conditions.indexOf("good")] ?? "unknown";
  }

  #judge(now: number, tenantId: string | null, rule: GaugeRule, reading: Reading, policy: Policy): Finding[] {
    const { enabled, for_seconds } = policy.rules[rule];
    const { gauges, throughput } = this.#scope(tenantId);
    if (!enabled) gauges.delete(rule);
    if (!enabled || reading === "unknown") return [];
    // One processed event shows that the pipeline runs, however many empty windows surround it.
    const strictness = rule === "pipeline_stopped" ? { held_percent: 100, recovery_windows: 1 } : {};
    const settings = { ...policy, ...strictness, for_seconds };
    const breach = this.#gauge(tenantId, rule);
    const lasted = breach.step(now, reading === "good" ? "good" : "clear", settings);
    if (reading === "good" || lasted === null) return [];
    if (rule === "pipeline_stopped" && throughput.feedsSinceProcessed < policy.min_samples) return [];
    breach.firing = true;
    const figures = { ...reading.figures, breach_seconds: lasted };
    return [{ rule, tenant_id: tenantId, route: null, tenants: [], summary: reading.summary, figures }];
  }

  #scope(tenantId: string | null): Scope {
    const scope = this.#scopes.get(tenantId) ?? {
      series: new Map(),
      gauges: new Map(),
      throughput: new Throughput(),
    };
    this.#scopes.set(tenantId, scope);
    return scope;
  }

  #series(tenantId: string | null, route: string | null): Series {
    const { series } = this.#scope(tenantId);
    const one = series.get(route) ?? new Series(tenantId, route);
    series.set(route, one);
    return one;
  }

  #gauge(tenantId: string | null, rule: GaugeRule): Breach {
    const { gauges } = this.#scope(tenantId);
    const breach = gauges.get(rule) ?? new Breach();
    gauges.set(rule, breach);
    return breach;
  }
}
