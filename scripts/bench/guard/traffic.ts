import { seededRandom } from "../../../worker/lib/random.ts";
import { CONSEQUENCES } from "../../../worker/operations/guard/consequences.ts";
import type { Finding } from "../../../worker/operations/guard/finding.ts";
import { DAY_SECONDS, type Fault, KINDS, World } from "./world.ts";

/** Each generated tenant's personalized feeds a second, at its daily peak. */
const PEAK_RATES = [60, 20, 10, 5, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02];

/** Runs without a break. Every 5 to 25 minutes, up to all of a tenant's or the fleet's requests go wrong for 5 to 120 s. */
export function healthyHours(
  hours: number,
  seed: number,
): { requests: number; spikes: number; actions: Finding[] } {
  const world = new World(seed, PEAK_RATES);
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
  const world = new World(seed, PEAK_RATES);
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

/** The seconds until a steady tenant is acted on once half of its feeds go wrong. Infinite if that takes over an hour. */
export function plainBreach(rate: number, kind: Fault["kind"], seed: number): number {
  const world = new World(seed, [rate], false);
  const from = world.seconds + world.between(60, 900);
  const fault = { tenant: 0, kind, share: 0.5, from, to: from + 3_600 };
  while (world.seconds < fault.to) if (world.step(fault).length > 0) return world.seconds - from;
  return Number.POSITIVE_INFINITY;
}

export interface Outbreak {
  tenants: number;
  sick: number;
  /** The least and the most seconds from one sick tenant's breach to the next one's. */
  apart: [number, number];
}

/** Whether the switch is thrown when half to all feeds of some steady tenants, of 0.1 to 20 feeds/s, go wrong alike. */
export function switchThrown({ tenants, sick, apart }: Outbreak, seed: number): boolean {
  const random = seededRandom(-seed);
  const world = new World(
    seed,
    Array.from({ length: tenants }, () => 0.1 * 200 ** random()),
    false,
  );
  const [kind, share] = [world.pick(KINDS), world.between(0.5, 1)];
  let from = world.seconds + world.between(60, 300);
  const faults = Array.from({ length: sick }, (_, tenant): Fault => {
    from += world.between(...apart);
    return { tenant, kind, share, from, to: Number.POSITIVE_INFINITY };
  });
  while (world.killed.size < sick && !world.killed.has(null) && world.seconds < from + 3_600) {
    for (const { rule, tenant_id } of world.step(...faults))
      if (CONSEQUENCES[rule] === "kill") world.killed.add(tenant_id);
  }
  return world.killed.has(null);
}
