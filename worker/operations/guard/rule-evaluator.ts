import { COUNTERS } from "../../platform/telemetry/names.ts";
import type { Measurements } from "../../platform/telemetry/report.ts";
import { rounded } from "../../platform/telemetry/summary.ts";
import { Breach, REPORT_GAP_MS } from "./breach.ts";
import { CONSEQUENCES } from "./consequences.ts";
import type { Finding, Subject } from "./finding.ts";
import { type DueKill, FleetKills, type Standing } from "./fleet.ts";
import { atMost, HEALTH_RULES, type Health, judgeHealth, type Reading } from "./health.ts";
import type { Policy } from "./policy.ts";
import { RecentCauses } from "./recent-causes.ts";
import { Series } from "./series.ts";
import { Throughput } from "./throughput.ts";
import {
  EDITORIAL,
  EDITORIAL_RULES,
  isKillRule,
  ROUTE_RULES,
  TRY_RULES,
  VIEWER_ROUTE_RULES,
} from "./traffic-rules.ts";

const GAUGE_RULES = [...HEALTH_RULES, "capacity", "traffic_spike", "pipeline_stopped"] as const;
type GaugeRule = (typeof GAUGE_RULES)[number];
const LADDER = ["console", "warning", "page", "halve", "kill"];

/** All that is watched of one tenant, or of the fleet. */
interface Scope {
  /** By route, under `EDITORIAL` the editorial feeds, and under null the requests that tried to personalize. */
  series: Map<string | null, Series>;
  gauges: Map<GaugeRule, Breach>;
  throughput: Throughput;
  causes: RecentCauses;
}

/** Null unless the finding would kill one tenant. */
function dueKill(now: number, finding: Finding, series: Series): DueKill | null {
  const { tenant_id: tenantId, limit = finding.rule, figures } = finding;
  if (tenantId === null || !isKillRule(limit)) return null;
  const standing = series.standing(limit);
  const onset = now - Number(figures.breach_seconds) * 1_000;
  return standing ? { finding, tenantId, limit, standing, onset } : null;
}

/** Judges every rule that has a clock. It is given measurements and the time, and does no I/O. */
export class RuleEvaluator {
  readonly #scopes = new Map<string | null, Scope>();
  /** Which of a rule's conditions was broken last. */
  readonly #broken = new Map<GaugeRule, number>();
  readonly #fleetKills = new FleetKills();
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
    for (const report of tenants) {
      const { tenant_id, routes, counters } = report;
      for (const scope of tenant_id === null ? [null] : [null, tenant_id]) {
        const { throughput, causes } = this.#scope(scope);
        causes.add(report);
        for (const { route, viewer_facing, cohort, traffic } of routes) {
          const tried = cohort === "personalized";
          const rules = viewer_facing ? VIEWER_ROUTE_RULES : ROUTE_RULES;
          this.#series(scope, route).add(tenant_id, traffic, rules, tried);
          if (tried) this.#series(scope, null).add(tenant_id, traffic, TRY_RULES, tried);
          else if (cohort !== null)
            this.#series(scope, EDITORIAL).add(tenant_id, traffic, EDITORIAL_RULES, tried);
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
    const due: DueKill[] = [];
    for (const [tenantId, { series, throughput, causes }] of this.#scopes) {
      causes.endTick(now);
      for (const [route, one] of series) {
        for (const finding of one.judge(now, policy)) {
          const kill = dueKill(now, finding, one);
          if (kill) due.push(kill);
          else findings.push(finding);
        }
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
    findings.push(...this.#fleetKills.decide(now, due, (kill) => this.#peers(kill), policy));
    const severity = ({ rule }: Finding): number => LADDER.indexOf(CONSEQUENCES[rule]);
    return findings.sort((a, b) => severity(a) - severity(b));
  }

  causesOf(tenantId: string | null): RecentCauses {
    return this.#scopes.get(tenantId)?.causes ?? new RecentCauses();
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
    this.#fleetKills.restart(tenantId);
    for (const [id, { series }] of this.#scopes) {
      if (tenantId !== null && id !== tenantId) continue;
      for (const [route, one] of series) if (route !== EDITORIAL) one.restart();
    }
  }

  #peers({ finding, limit }: DueKill): Map<string, Standing> {
    const peers = new Map<string, Standing>();
    for (const [tenantId, { series }] of this.#scopes) {
      const standing = series.get(finding.route)?.standing(limit);
      if (tenantId !== null && standing) peers.set(tenantId, standing);
    }
    return peers;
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
    const since = now - lasted * 1_000 - REPORT_GAP_MS;
    return [
      { rule, tenant_id: tenantId, route: null, tenants: [], summary: reading.summary, figures, since },
    ];
  }

  #scope(tenantId: string | null): Scope {
    const scope = this.#scopes.get(tenantId) ?? {
      series: new Map(),
      gauges: new Map(),
      throughput: new Throughput(),
      causes: new RecentCauses(),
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
