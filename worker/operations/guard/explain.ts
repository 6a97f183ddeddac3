import type { StoreName } from "../../../db/platform/store-error.ts";
import { explainCause, type Fallbacks } from "../../platform/telemetry/causes.ts";
import { percentOf } from "../../platform/telemetry/summary.ts";
import { checkOfRule, FAILURE_CHECKS } from "./checks.ts";
import type { Finding, Observation } from "./finding.ts";
import type { Health } from "./health.ts";
import type { Causes } from "./recent-causes.ts";
import { EDITORIAL } from "./traffic-rules.ts";

/** What else was known when a rule fired. */
export interface Circumstances extends Causes {
  /** The `signal_timeout_ms` of each tenant whose feeds ran into it. */
  timeouts: Map<string, number>;
  /** Of the whole fleet's calls, in milliseconds. */
  storeP95: Record<StoreName, number | null>;
  health: Health;
}

/** Even a healthy tenant has a few fallbacks. Below this percentage they stay in the evidence of other rules. */
const NOTABLE_PERCENT = 2;
/** A store that takes this long uses up most of the default deadline. */
const SLOW_STORE_MS = 100;
const MOST_CAUSES = 3;
const MOST_TENANTS = 10;

const STORES = [
  ["redis", "Redis"],
  ["postgres", "Postgres"],
] as const;

/** One kind of trouble that was seen. */
interface Trouble {
  /** The commonest cause's code. */
  cause?: string | undefined;
  /** Whether it accounts for the breach, or may be a coincidence. */
  accounts: boolean;
  clauses: string[];
  check?: string | undefined;
  figures: Observation["figures"];
}

/** A store that hangs also shows as `signal_timeout`, and then the tenant's setting is not to blame. */
function timeoutCheck({ timeouts, health }: Circumstances, check: string): string {
  const down = STORES.find(([store]) => health[store].up === false);
  if (down) return explainCause("feed", `${down[0]}_unavailable`).check;
  const [least, most] = [Math.min(...timeouts.values()), Math.max(...timeouts.values())];
  const value = least === most ? `${least} ms` : `from ${least} to ${most} ms`;
  const setting = timeouts.size > 0 ? `signal_timeout_ms is ${value}. ` : "";
  const answering = STORES.every(([store]) => health[store].up) ? "Both stores answer their probes. " : "";
  return `${setting}${answering}${check}`;
}

const codeOf = ({ kind, cause }: Fallbacks): string => (kind === "feed" ? cause : `ranker_${cause}`);

function fallingBack(rule: string, finding: Finding, circumstances: Circumstances): Trouble {
  const { feeds, fallbacks, timeouts } = circumstances;
  const share = ({ count }: Fallbacks): number => percentOf(count, feeds) ?? 0;
  const own = rule.startsWith("degraded_");
  const named = fallbacks
    .filter((each) => (own ? each.kind === "feed" : share(each) >= NOTABLE_PERCENT))
    .slice(0, MOST_CAUSES);
  const figures: Trouble["figures"] = Object.fromEntries(
    fallbacks.map((each) => [`${codeOf(each)}_percent`, share(each)]),
  );
  const [main] = named;
  if (!main) return { accounts: false, clauses: [], figures };

  const timedOut = main.cause === "signal_timeout";
  if (timedOut && timeouts.size > 0) {
    figures.signal_timeout_ms = Math.min(...timeouts.values());
    if (finding.tenant_id === null)
      figures.signal_timeout_tenants = [...timeouts.keys()].slice(0, MOST_TENANTS).join(", ");
  }
  // A few fallbacks do not account for many slow feeds or cache misses.
  const ofFeeds = finding.route === null && 2 * share(main) >= Number(finding.figures.bad_percent);
  return {
    cause: codeOf(main),
    accounts: own || ofFeeds,
    clauses: named.map(
      (each) => `${codeOf(each)} in ${share(each)}% of personalized feeds (${each.explanation})`,
    ),
    check: timedOut ? timeoutCheck(circumstances, main.check) : main.check,
    figures,
  };
}

function failing(rule: string, { failures }: Circumstances): Trouble {
  const all = failures.reduce((sum, [, count]) => sum + count, 0);
  const named = rule.startsWith("errors_") ? failures.slice(0, MOST_CAUSES) : [];
  const cause = named[0]?.[0];
  return {
    cause,
    accounts: cause !== undefined,
    clauses: named.map(([code, count]) => `${code} in ${percentOf(count, all)}% of failed requests`),
    check: FAILURE_CHECKS.get(cause ?? ""),
    figures: Object.fromEntries(
      named.map(([code, count]) => [`failed_${code}_percent`, percentOf(count, all)]),
    ),
  };
}

/** The probes and the timings are the fleet's, so they cannot prove what one tenant's breach came from. */
function ailingStores(rule: string, { route }: Finding, { health, storeP95 }: Circumstances): Trouble {
  const trouble: Trouble = { accounts: false, clauses: [], figures: {} };
  const waitsForStores = /^(latency|degraded)_/.test(rule) && route !== EDITORIAL;
  for (const [store, name] of STORES) {
    const ms = storeP95[store] ?? 0;
    if (health[store].up === false) {
      if (rule !== store) trouble.clauses.push(`${name} does not answer its probe`);
    } else if (waitsForStores && ms >= SLOW_STORE_MS) {
      trouble.clauses.push(`calls to ${name} take ${ms} ms at p95, across all tenants`);
      trouble.figures[`${store}_p95_ms`] = ms;
    }
  }
  return trouble;
}

/**
 * Adds to a finding why it happened, as far as that is known, and what to check. Tenants are named in the figures
 * alone: the summary of a global kill becomes the switch's reason, which every tenant's operators can read.
 */
export function explain(finding: Finding, circumstances: Circumstances): Observation {
  const rule = finding.limit ?? finding.rule;
  const troubles = [
    failing(rule, circumstances),
    fallingBack(rule, finding, circumstances),
    ailingStores(rule, finding, circumstances),
  ];
  const sentence = (opening: string, accounting: boolean): string => {
    const clauses = troubles.flatMap(({ accounts, clauses }) => (accounts === accounting ? clauses : []));
    return clauses.length > 0 ? `${opening}: ${clauses.join("; ")}.` : "";
  };
  // The rule for a store that is down has its own cause, and the advice for it.
  const known = finding.figures.cause;
  const general = troubles.some(({ accounts, check }) => accounts && check)
    ? undefined
    : checkOfRule(finding);
  const checks = new Set([general, ...(known ? [] : troubles.map(({ check }) => check))]);
  const check = [...checks].filter(Boolean).join(" ");
  return {
    summary: [`${finding.summary}.`, sentence("Cause", true), sentence("Meanwhile", false), check]
      .filter(Boolean)
      .join(" "),
    figures: {
      ...finding.figures,
      cause: known ?? troubles.find(({ cause }) => cause)?.cause ?? null,
      ...Object.fromEntries(troubles.flatMap(({ figures }) => Object.entries(figures))),
      check: check || null,
    },
  };
}
