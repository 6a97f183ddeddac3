import { emptyTraffic, mergeTraffic, type Traffic } from "../../platform/telemetry/report.ts";
import { REPORT_GAP_MS } from "./breach.ts";
import { acts } from "./consequences.ts";
import type { Finding } from "./finding.ts";
import type { Policy } from "./policy.ts";
import { type KillRule, limitsOf, type TrafficRule, violation } from "./traffic-rules.ts";

const isWide = (breaching: number, withTraffic: number, { fleet }: Policy): boolean =>
  breaching >= fleet.min_tenants && 100 * breaching > fleet.percent * withTraffic;

/** The tenants over the limit, if the fleet's breach is its own: null if it is gone without the largest of them. */
export function spread(
  rule: TrafficRule,
  parts: Map<string | null, Traffic>,
  policy: Policy,
): string[] | null {
  const over = (traffic: Traffic): boolean => violation(limitsOf(rule, traffic, policy.rules)) !== null;
  const tenants = [...parts].flatMap(([id, traffic]) => (id === null ? [] : [{ id, traffic }]));
  const breaching = tenants.filter(({ traffic }) => over(traffic));
  breaching.sort((a, b) => b.traffic.requests - a.traffic.requests);
  const rest = emptyTraffic();
  for (const part of parts.values()) if (part !== breaching[0]?.traffic) mergeTraffic(rest, part);
  if (!over(rest)) return null;
  return isWide(breaching.length, tenants.length, policy) || !acts(rule)
    ? breaching.map(({ id }) => id)
    : null;
}

/** Where one tenant stands against a kill rule's limit. */
export interface Standing {
  /** Requests a tick. */
  rate: number;
  /** By how many points the share of bad requests was over the limit in its latest tick; below 0 if it was inside. */
  excess: number;
  /** When it last had a request, and when it last had a tick inside the limit. */
  seenAt: number;
  goodAt: number;
}

/** A tenant whose own clock has run out. */
export interface DueKill {
  finding: Finding;
  tenantId: string;
  /** The rule whose limit it is over, which the rule for small tenants borrows. */
  limit: KillRule;
  standing: Standing;
  onset: number;
}

/** Whether the requests of these tenants together are over the limit, with and without the largest that is. */
function weighsOnFleet(standings: Standing[]): boolean {
  const [largest] = standings.filter(({ excess }) => excess > 0).sort((a, b) => b.rate - a.rate);
  return standings.reduce((sum, each) => (each === largest ? sum : sum + each.rate * each.excess), 0) > 0;
}

const keyOf = ({ tenantId, limit, finding }: DueKill): string => `${tenantId} ${limit} ${finding.route}`;

/**
 * Tenants never cross a limit at the same moment, and a killed one has no traffic left to show that it was part of
 * the fleet's breach. So this remembers each kill, and holds one back briefly while others are about to follow.
 */
export class FleetKills {
  readonly #latest = new Map<string, DueKill & { at: number }>();
  readonly #waiting = new Map<string, DueKill & { since: number }>();

  /** Forgets a tenant, or with null everyone. */
  restart(tenantId: string | null): void {
    for (const kills of [this.#latest, this.#waiting])
      for (const [key, kill] of kills) if (tenantId === null || kill.tenantId === tenantId) kills.delete(key);
  }

  /** Returns the kills to make now, the fleet's first. `peers` gives every tenant's standing against the same limit. */
  decide(
    now: number,
    due: DueKill[],
    peers: (kill: DueKill) => Map<string, Standing>,
    policy: Policy,
  ): Finding[] {
    const waitMs = policy.fleet.wait_windows * policy.window_seconds * 1_000;
    for (const kill of due) {
      const key = keyOf(kill);
      this.#latest.set(key, { ...kill, at: now });
      this.#waiting.set(key, { ...kill, since: this.#waiting.get(key)?.since ?? now });
    }
    const kills: Finding[] = [];
    let ofFleet: Finding | undefined;
    for (const [key, kill] of this.#waiting) {
      const breach = ofFleet ? null : this.#breach(now, kill, peers(kill), waitMs + REPORT_GAP_MS, policy);
      if (breach && breach.proven >= policy.fleet.min_tenants) ofFleet = breach.finding;
      else if (breach && now - kill.since < waitMs) continue;
      kills.push(kill.finding);
      this.#waiting.delete(key);
    }
    return ofFleet ? [ofFleet, ...kills] : kills;
  }

  /** The fleet's breach that a kill is part of, if any, and how many tenants' own clocks have run out in it. */
  #breach(
    now: number,
    { finding, limit, onset }: DueKill,
    peers: Map<string, Standing>,
    slackMs: number,
    policy: Policy,
  ): { finding: Finding; proven: number } | null {
    // A tenant that has been silent for half of the breach says nothing about it.
    const lately = Math.min((onset + now) / 2, now - REPORT_GAP_MS);
    const standings = new Map([...peers].filter(([, { seenAt }]) => seenAt >= lately));
    // A kill from before this breach began was for something else.
    const proven = new Set<string>();
    for (const earlier of this.#latest.values()) {
      if (earlier.limit !== limit || earlier.finding.route !== finding.route || earlier.at < onset - slackMs)
        continue;
      proven.add(earlier.tenantId);
      standings.set(earlier.tenantId, earlier.standing);
    }
    const tenants = [...standings].flatMap(([id, { excess, goodAt }]) =>
      proven.has(id) || (excess > 0 && goodAt <= onset + slackMs) ? id : [],
    );
    if (!isWide(tenants.length, standings.size, policy) || !weighsOnFleet([...standings.values()]))
      return null;
    const summary = `${tenants.length} of ${standings.size} tenants with traffic are over the limit; for the latest, ${finding.summary}`;
    return { finding: { ...finding, tenant_id: null, tenants, summary }, proven: proven.size };
  }
}
