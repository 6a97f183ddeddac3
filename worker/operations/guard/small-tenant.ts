import { percentOf } from "../../platform/telemetry/summary.ts";
import type { Finding } from "./finding.ts";
import { DEFAULT_POLICY, type Policy } from "./policy.ts";
import { chanceOf, type KillRule, type Limit } from "./traffic-rules.ts";

/** A spike may last this share of `for_seconds`, and is left out before the rest is judged. */
const SPIKE_SHARE = 0.4;
/** A breach that is not yet plain after `for_seconds` may gather evidence for this many times as long. */
const LOOKBACK = 2;
/** With fewer windows than this, a spike cannot be told from a breach. */
const FEWEST_WINDOWS = 5;
/** The most likely that so many bad feeds may be, from a tenant that is exactly at the kill rule's limit. */
const CHANCE = 0.005;

interface Tick {
  at: number;
  bad: number;
  of: number;
}

const sum = (ticks: Tick[], field: "bad" | "of"): number =>
  ticks.reduce((total, tick) => total + tick[field], 0);

/** Whoever made a kill rule slower to act has made this one slower by as much. */
function settingsOf(rule: KillRule, policy: Policy): Policy["rules"]["small_tenant_kill"] {
  const own = policy.rules.small_tenant_kill;
  const longer = Math.max(1, policy.rules[rule].for_seconds / DEFAULT_POLICY.rules[rule].for_seconds);
  return {
    ...own,
    for_seconds: Math.max(own.for_seconds * longer, FEWEST_WINDOWS * policy.window_seconds),
    min_bad_feeds: own.min_bad_feeds * Math.max(1, policy.min_samples / DEFAULT_POLICY.min_samples),
  };
}

/** The ticks from the likeliest start of a breach: the one after which the most feeds were bad beyond `percent`. */
function sinceOnset(ticks: Tick[], percent: number): Tick[] {
  let [excess, most, onset] = [0, 0, ticks.length];
  for (let at = ticks.length - 1; at >= 0; at--) {
    excess += 100 * (ticks[at]?.bad ?? 0) - percent * (ticks[at]?.of ?? 0);
    if (excess > most) [most, onset] = [excess, at];
  }
  return ticks.slice(onset);
}

/** What is left when the stretch of `ms` with the most bad feeds is taken out. */
function withoutWorst(ticks: Tick[], ms: number): Tick[] {
  const rests = ticks.map(({ at }) => ticks.filter((tick) => tick.at < at || tick.at > at + ms));
  return rests.reduce((best, rest) => (sum(rest, "bad") < sum(best, "bad") ? rest : best), ticks);
}

/**
 * Watches one kill rule's limit for a tenant that takes minutes to fill a window. It counts single feeds, so it
 * can act after a few dozen, but only where a large share of them are bad.
 */
export class SmallTenantWatch {
  readonly #rule: KillRule;
  #ticks: Tick[] = [];

  constructor(rule: KillRule) {
    this.#rule = rule;
  }

  /** Takes a tick's feeds, and returns the breach if it is now plain. */
  step(now: number, limit: Limit, policy: Policy): Pick<Finding, "summary" | "figures" | "since"> | null {
    const settings = settingsOf(this.#rule, policy);
    const forMs = settings.for_seconds * 1_000;
    this.#ticks.push({ at: now, bad: limit.bad, of: limit.of });
    while (now - (this.#ticks[0]?.at ?? now) > LOOKBACK * forMs) this.#ticks.shift();
    if (limit.bad === 0) return null;

    const percent = Math.max(settings.percent, limit.percent);
    const ticks = sinceOnset(this.#ticks, percent);
    const since = ticks[0]?.at ?? now;
    const [seconds, bad, of] = [(now - since) / 1_000, sum(ticks, "bad"), sum(ticks, "of")];
    if (seconds < settings.for_seconds || of > settings.max_feeds_per_second * seconds) return null;
    if (chanceOf({ bad, of, percent: limit.percent }) >= CHANCE) return null;

    // Only the latest `for_seconds`, so that two spikes cannot vouch for each other.
    const latest = ticks.filter(({ at }) => now - at < forMs);
    const rest = withoutWorst(latest, SPIKE_SHARE * forMs);
    const stillBad = sum(rest, "bad");
    if (stillBad < settings.min_bad_feeds || 100 * stillBad <= percent * sum(rest, "of")) return null;
    return {
      summary: `${bad} of ${of} feeds in ${Math.round(seconds)} s ${limit.trouble}`,
      figures: {
        limit_of: this.#rule,
        requests: of,
        bad_percent: percentOf(bad, of),
        breach_seconds: seconds,
      },
      since,
    };
  }
}
