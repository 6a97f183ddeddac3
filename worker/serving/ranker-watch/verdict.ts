import { exceedsP } from "../../lib/statistics/counts.ts";
import { HOUR_MS } from "../../lib/time.ts";
import type { WatchPolicy } from "../../platform/config/rankers.ts";
import type { Counts } from "./counters.ts";

/** An isolate counts one feed of each user in this time. */
export const SAMPLE_MS = 2_000;
export const SLICE_MS = 5_000;
/** A small tenant's slices are far apart, so it is judged over a longer time. */
const MOST_SLICES = 240;
const PROOF_P = 0.001;
/** For an alert, and for its end. */
const LEAST_FEEDS = 5;
const MENDED_SLICES = 3;
/** No group of users counts for more failures than the group in this place. */
const CAP_PLACE = 3;

/** The counts of one stretch of time, from `at`. */
export interface Slice extends Counts {
  at: number;
}

export interface Verdict {
  /**
   * - `healthy`: its failures are within the limit, and can be forgotten.
   * - `unproven`: too few to tell. `mended`: it has stopped failing.
   * - `failing`: over the limit. `harmful`: and neither one outage nor two users explain that.
   */
  state: "healthy" | "unproven" | "mended" | "failing" | "harmful";
  feeds: number;
  failed: number;
  /** The commonest. */
  cause: string;
}

type Rate = Pick<Verdict, "feeds" | "failed">;

const total = (amounts: number[]): number => amounts.reduce((sum, amount) => sum + amount, 0);

const sumOf = (rates: Rate[]): Rate => ({
  feeds: total(rates.map(({ feeds }) => feeds)),
  failed: total(rates.map(({ failed }) => failed)),
});

const minus = (all: Rate, part: Rate): Rate => ({
  feeds: all.feeds - part.feeds,
  failed: all.failed - part.failed,
});

/** The slices that still count, oldest first. */
export const keptSlices = (slices: Slice[], now: number): Slice[] =>
  slices.filter(({ at }) => at > now - HOUR_MS).slice(-MOST_SLICES);

/** Failures by cause (0) or by group of users (1), most first. */
function failuresBy(slices: Slice[], part: 0 | 1): [string, number][] {
  const sums = new Map<string, number>();
  for (const { failures } of slices) {
    for (const [key, count] of Object.entries(failures)) {
      const name = key.split(":")[part] ?? "";
      sums.set(name, (sums.get(name) ?? 0) + count);
    }
  }
  return [...sums].sort(([, a], [, b]) => b - a);
}

/** Whether the latest feeds are within the limit, and too good for the rate before them to be going on. */
function isMended(rates: Rate[], all: Rate, limit: number): boolean {
  let before = all;
  for (const [place, rate] of rates.toReversed().entries()) {
    before = minus(before, rate);
    const { feeds, failed } = minus(all, before);
    if (before.failed === 0 || failed > limit * feeds) return false;
    const enough = place + 1 >= MENDED_SLICES && feeds >= LEAST_FEEDS;
    if (enough && exceedsP(feeds - failed, feeds, 1 - before.failed / before.feeds) <= PROOF_P) return true;
  }
  return false;
}

/** The stretch that holds most failures, of those that an outage of `seconds` could touch. */
function worstOutage(rates: (Rate & { at: number })[], seconds: number): Rate {
  const span = seconds === 0 ? 0 : seconds * 1_000 + SLICE_MS;
  return rates
    .map(({ at: from }) => sumOf(rates.filter(({ at }) => at >= from && at < from + span)))
    .reduce((worst, each) => (each.failed > worst.failed ? each : worst));
}

/** Judges a version's slices, which start with a failure. The proof holds however often it is asked for. */
export function judge(slices: Slice[], policy: WatchPolicy): Verdict {
  const limit = policy.max_failure_percent / 100;
  const proves = ({ feeds, failed }: Rate, least: number): boolean =>
    failed >= least && exceedsP(failed, feeds, limit) <= PROOF_P;
  const rates = slices.map(({ at, feeds, failures }) => {
    const failed = total(Object.values(failures));
    // A full tally may drop one counter and keep another.
    return { at, feeds: Math.max(feeds, failed), failed };
  });
  const all = sumOf(rates);
  const verdict = (state: Verdict["state"]): Verdict => ({
    state,
    ...all,
    cause: failuresBy(slices, 0)[0]?.[0] ?? "",
  });

  if (all.failed <= limit * all.feeds) return verdict("healthy");
  if (isMended(rates, all, limit)) return verdict("mended");
  if (!proves(all, Math.min(LEAST_FEEDS, policy.min_failures))) return verdict("unproven");

  const groups = failuresBy(slices, 1).map(([, count]) => count);
  const excess = total(groups.map((count) => Math.max(0, count - (groups[CAP_PLACE - 1] ?? 0))));
  const harmful =
    proves(minus(all, { feeds: excess, failed: excess }), policy.min_failures) &&
    proves(minus(all, worstOutage(rates, policy.grace_seconds)), policy.min_failures);
  return verdict(harmful ? "harmful" : "failing");
}
