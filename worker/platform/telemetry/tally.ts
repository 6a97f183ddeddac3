import { emptyHistogram, type Histogram, mergeHistogram } from "./histogram.ts";
import {
  type Cohort,
  emptyTraffic,
  type Measurements,
  mergeTraffic,
  type RouteTraffic,
  type Traffic,
} from "./report.ts";

interface Named {
  arms: Traffic;
  counters: number;
  timings: Histogram;
}
type NamedSeries = { [Kind in keyof Named]: Map<string, Named[Kind]> };

interface TenantTally extends NamedSeries {
  routes: Map<string, RouteTraffic[]>;
  named: number;
}

/** Tenants choose some names (flags, variants), so one of them must not be able to crowd out the rest. */
const MAX_NAMED_PER_TENANT = 2_000;
const MAX_NAMED = 50_000;
/** Routes have room of their own, because the guard depends on them. */
const MAX_ROUTES = 20_000;

/** Running totals in bounded memory. Where a new series finds no room, it is counted as dropped. */
export class Tally {
  readonly #tenants = new Map<string | null, TenantTally>();
  #routes = 0;
  #named = 0;
  #dropped = 0;
  #oldestAt: number | null = null;

  get empty(): boolean {
    return this.#tenants.size === 0;
  }

  noteTime(at: number): void {
    if (this.#oldestAt === null || at < this.#oldestAt) this.#oldestAt = at;
  }

  route(tenantId: string | null, route: string, viewerFacing: boolean, cohort: Cohort | null): Traffic {
    const known = this.#tenants.get(tenantId)?.routes.get(route);
    if (known) for (const series of known) if (series.cohort === cohort) return series.traffic;
    const traffic = emptyTraffic();
    if (this.#routes >= MAX_ROUTES) {
      this.#dropped++;
      return traffic;
    }
    this.#routes++;
    const series = { route, viewer_facing: viewerFacing, cohort, traffic };
    this.#tenant(tenantId).routes.set(route, [...(known ?? []), series]);
    return traffic;
  }

  arm(tenantId: string | null, name: string): Traffic {
    return this.#tenants.get(tenantId)?.arms.get(name) ?? this.#open(tenantId, "arms", name, emptyTraffic());
  }

  timing(tenantId: string | null, name: string): Histogram {
    const known = this.#tenants.get(tenantId)?.timings.get(name);
    return known ?? this.#open(tenantId, "timings", name, emptyHistogram());
  }

  count(tenantId: string | null, name: string, amount: number): void {
    const counters = this.#tenants.get(tenantId)?.counters;
    const known = counters?.get(name);
    if (known === undefined) this.#open(tenantId, "counters", name, amount);
    else counters?.set(name, known + amount);
  }

  /** Copies what it adds, so `measurements` can be added elsewhere too. */
  add(measurements: Measurements): void {
    if (measurements.oldest_at !== null) this.noteTime(measurements.oldest_at);
    this.#dropped += measurements.dropped;
    for (const { tenant_id, routes, arms, counters, timings } of measurements.tenants) {
      for (const { route, viewer_facing, cohort, traffic } of routes) {
        mergeTraffic(this.route(tenant_id, route, viewer_facing, cohort), traffic);
      }
      for (const [name, traffic] of arms) mergeTraffic(this.arm(tenant_id, name), traffic);
      for (const [name, amount] of counters) this.count(tenant_id, name, amount);
      for (const [name, histogram] of timings) mergeHistogram(this.timing(tenant_id, name), histogram);
    }
  }

  /** A view that shares this tally's series: read it before adding more. */
  measurements(): Measurements {
    const tenants = Array.from(this.#tenants, ([tenant_id, tenant]) => ({
      tenant_id,
      routes: [...tenant.routes.values()].flat(),
      arms: [...tenant.arms],
      counters: [...tenant.counters],
      timings: [...tenant.timings],
    }));
    return { oldest_at: this.#oldestAt, dropped: this.#dropped, tenants };
  }

  #tenant(tenantId: string | null): TenantTally {
    let tenant = this.#tenants.get(tenantId);
    if (!tenant) {
      tenant = { routes: new Map(), arms: new Map(), counters: new Map(), timings: new Map(), named: 0 };
      this.#tenants.set(tenantId, tenant);
    }
    return tenant;
  }

  #open<Kind extends keyof Named>(
    tenantId: string | null,
    kind: Kind,
    name: string,
    value: Named[Kind],
  ): Named[Kind] {
    if (this.#named >= MAX_NAMED || this.#tenant(tenantId).named >= MAX_NAMED_PER_TENANT) {
      this.#dropped++;
      return value;
    }
    const tenant = this.#tenant(tenantId);
    const series: NamedSeries = tenant;
    series[kind].set(name, value);
    tenant.named++;
    this.#named++;
    return value;
  }
}
