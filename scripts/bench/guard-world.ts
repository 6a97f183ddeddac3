import type { Moments } from "../../db/operations/engagement.ts";
import { seededRandom } from "../../worker/lib/random.ts";
import { acts } from "../../worker/operations/guard/consequences.ts";
import type { Engagement } from "../../worker/operations/guard/engagement.ts";
import { engagementDrop } from "../../worker/operations/guard/engagement.ts";
import type { Finding } from "../../worker/operations/guard/finding.ts";
import { UNKNOWN_HEALTH } from "../../worker/operations/guard/health.ts";
import { DEFAULT_POLICY } from "../../worker/operations/guard/policy.ts";
import { RuleEvaluator } from "../../worker/operations/guard/rule-evaluator.ts";
import { Recorder } from "../../worker/platform/telemetry/recorder.ts";

/** Each generated tenant's personalized feeds a second, at its daily peak. */
export const PEAK_RATES = [60, 20, 10, 5, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02];
const TICK_SECONDS = DEFAULT_POLICY.window_seconds;
const DAY_SECONDS = 86_400;
const KINDS = ["slow", "errors", "degraded"] as const;

/** A share of the requests of one tenant, or with null of all, goes wrong for a time. */
interface Fault {
  tenant: number | null;
  kind: (typeof KINDS)[number];
  share: number;
  from: number;
  to: number;
}

/** Generated tenants, whose every request goes through the real recorder to the real rules, on a simulated clock. */
class World {
  readonly random: () => number;
  readonly #recorder = new Recorder();
  readonly #watch: RuleEvaluator;
  readonly #nextAt: number[];
  /** Tenants before this one, which are the larger, send nothing. */
  largest = 0;
  seconds: number;
  requests = 0;

  constructor(seed: number) {
    this.random = seededRandom(seed);
    this.seconds = Math.floor(this.random() * DAY_SECONDS);
    this.#watch = new RuleEvaluator(this.seconds * 1_000);
    this.#nextAt = PEAK_RATES.map((peak) => this.seconds + this.#gap(peak));
  }

  between(low: number, high: number): number {
    return low + this.random() * (high - low);
  }

  pick<T>(options: readonly [T, ...T[]]): T {
    return options[Math.floor(this.random() * options.length)] ?? options[0];
  }

  /** The night has a fifth of the peak's traffic. */
  rate(peak: number): number {
    return peak * (0.6 + 0.4 * Math.sin((2 * Math.PI * this.seconds) / DAY_SECONDS));
  }

  /** Runs one window, and returns the actions that the guard would take. */
  step(fault: Fault): Finding[] {
    this.seconds += TICK_SECONDS;
    for (const [tenant, peak] of PEAK_RATES.entries()) {
      if (tenant < this.largest) continue;
      const id = String(tenant);
      let at = this.#nextAt[tenant] ?? this.seconds;
      for (; at < this.seconds; at += this.#gap(peak)) {
        const exposed = (fault.tenant ?? tenant) === tenant && at >= fault.from && at < fault.to;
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
    this.requests++;
    this.#recorder.record({
      at: at * 1_000,
      tenant_id: tenantId,
      route: "GET /v1/feed",
      viewer_facing: true,
      status: trouble === "errors" || this.random() < 0.002 ? 500 : 200,
      ms: slow ? this.between(600, 1_500) : 20 - 35 * Math.log(1 - this.random()),
      cohort: "personalized",
      degraded: trouble === "degraded" || this.random() < 0.01 ? "redis_timeout" : null,
      cache_hit: this.random() < 0.93,
    });
  }
}

/** Runs without a break. Every 5 to 25 minutes, up to all of a tenant's or the fleet's requests go wrong for 5 to 120 s. */
export function healthyHours(
  hours: number,
  seed: number,
): { requests: number; spikes: number; actions: Finding[] } {
  const world = new World(seed);
  const end = world.seconds + hours * 3_600;
  const actions: Finding[] = [];
  let spikes = 0;
  for (; world.seconds < end; spikes++) {
    const from = world.seconds + world.between(300, 1_500);
    const spike: Fault = {
      tenant: world.random() < 0.5 ? null : Math.floor(world.between(0, PEAK_RATES.length)),
      kind: world.pick(KINDS),
      share: world.between(0.2, 1),
      from,
      to: from + world.between(5, 120),
    };
    while (world.seconds < Math.min(spike.to, end)) actions.push(...world.step(spike));
  }
  return { requests: world.requests, spikes, actions };
}

export interface Caught {
  /** The sick tenant's feeds a second when the breach began; null when the whole fleet was sick. */
  rate: number | null;
  /** Null if no action came within a week. */
  seconds: number | null;
  /** Actions on a healthy tenant, or on the fleet for one tenant's breach. */
  misplaced: number;
}

/** One breach that does not end, from a few times a rule's limit up to every request. */
export function sustainedBreach(seed: number): Caught {
  const world = new World(seed);
  const kind = world.pick(KINDS);
  const tenant = world.random() < 0.1 ? null : Math.floor(world.between(0, PEAK_RATES.length));
  const from = world.seconds + world.between(60, 300);
  const mildest = kind === "degraded" ? 0.3 : 0.03;
  const fault = { tenant, kind, share: mildest ** world.random(), from, to: from + 7 * DAY_SECONDS };
  // A sick tenant is hardest to tell from a sick fleet when it is the largest.
  world.largest = Math.min(tenant ?? 0, PEAK_RATES.length - 2);
  const rate = tenant === null ? null : world.rate(PEAK_RATES[tenant] ?? 0);
  let misplaced = 0;
  while (world.seconds < fault.to) {
    const actions = world.step(fault);
    const right = actions.filter(({ tenant_id }) => tenant === null || tenant_id === String(tenant));
    misplaced += actions.length - right.length;
    if (right.length > 0) return { rate, seconds: world.seconds - from, misplaced };
  }
  return { rate, seconds: null, misplaced };
}

/** Whether a tenant is killed in 100 looks, as 20,000 users arrive. 30% of editorial users engage. */
export function engagementKilled(drop: number, personalizedShare: number, seed: number): boolean {
  const random = seededRandom(seed);
  const counts = { personalized: { users: 0, engaged: 0 }, editorial: { users: 0, engaged: 0 } };
  const moments = ({ users, engaged }: typeof counts.editorial): Moments => {
    const mean = engaged / Math.max(users, 1);
    return { users, mean, variance: mean * (1 - mean) };
  };
  for (let user = 1; user <= 20_000; user++) {
    const cohort = random() < personalizedShare ? counts.personalized : counts.editorial;
    cohort.users++;
    if (random() < (cohort === counts.editorial ? 0.3 : 0.3 * (1 - drop))) cohort.engaged++;
    if (user % 200 > 0) continue;
    const seen: Engagement = {
      personalized: moments(counts.personalized),
      editorial: moments(counts.editorial),
      baseline: moments({ users: 0, engaged: 0 }),
    };
    if (engagementDrop(seen, DEFAULT_POLICY.rules.engagement_kill)) return true;
  }
  return false;
}
