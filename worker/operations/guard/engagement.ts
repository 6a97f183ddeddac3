import type { Scores } from "../../../db/operations/engagement.ts";
import { rounded } from "../../platform/telemetry/summary.ts";
import type { Observation } from "./finding.ts";
import type { Policy } from "./policy.ts";

export interface Engagement {
  personalized: Scores;
  editorial: Scores;
  /** The tenant's own users, before the period that is judged. */
  baseline: Scores;
}

/** The boundary is tightest at some ten times this many users in the smaller cohort. */
const MIXTURE_USERS = 100;

/**
 * Robbins's normal-mixture boundary. A z-score crosses it by chance with probability at most `alpha`,
 * however often it is looked at while users accrue.
 */
function boundary(users: number, alpha: number): number {
  const ratio = users / MIXTURE_USERS;
  return Math.sqrt((1 + 1 / ratio) * (Math.log1p(ratio) - 2 * Math.log(alpha)));
}

/** Well below the 99th, so that 1% of users who are bots cannot set the cap. */
const CAP_PERCENTILE = 97;

export const usersIn = (scores: Scores): number => scores.reduce((sum, { users }) => sum + users, 0);

function percentile(scores: Scores, percent: number): number {
  let remaining = (usersIn(scores) * percent) / 100;
  for (const { score, users } of scores.toSorted((a, b) => a.score - b.score)) {
    remaining -= users;
    if (remaining <= 0) return score;
  }
  return 0;
}

/**
 * The most that one user's score counts for. Both cohorts get the higher of their two caps, so that a small good one is
 * not cut down to a large poor one. Where hardly anyone engages, it is the median of those who do.
 */
function capOf(...cohorts: Scores[]): number {
  const engaged = cohorts.flat().filter(({ score }) => score > 0);
  return Math.max(...cohorts.map((scores) => percentile(scores, CAP_PERCENTILE))) || percentile(engaged, 50);
}

function momentsOf(scores: Scores, cap = 1): { users: number; mean: number; variance: number } {
  const users = usersIn(scores);
  const total = (of: (score: number) => number): number =>
    scores.reduce((sum, each) => sum + each.users * of(Math.min(each.score, cap)), 0);
  const mean = total((score) => score) / users;
  return { users, mean, variance: total((score) => (score - mean) ** 2) / (users - 1) };
}

/** Gives evidence only when it is confident that the drop is larger than the rule allows. */
export function engagementDrop(
  seen: Engagement,
  { drop_percent, confidence, min_users }: Policy["rules"]["engagement_kill"],
): Observation | null {
  const byCohort = usersIn(seen.editorial) >= min_users;
  const others = byCohort ? seen.editorial : seen.baseline;
  const users = Math.min(usersIn(seen.personalized), usersIn(others));
  if (users < min_users) return null;
  const cap = capOf(seen.personalized, others);
  const [personalized, reference] = [momentsOf(seen.personalized, cap), momentsOf(others, cap)];

  const kept = 1 - drop_percent / 100;
  // A small cohort in which nobody engaged has no variance, and would look certain. Give it what it would have at the limit.
  const variance = Math.max(personalized.variance, kept * reference.variance);
  const error = Math.sqrt(variance / personalized.users + (kept ** 2 * reference.variance) / reference.users);
  if (kept * reference.mean - personalized.mean <= error * boundary(users, 1 - confidence)) return null;

  const dropOf = (mean: number, from: number): number => rounded(100 * (1 - mean / from));
  const drop = dropOf(personalized.mean, reference.mean);
  const [own, theirs] = [momentsOf(seen.personalized).mean, momentsOf(others).mean];
  const against = byCohort ? "the editorial cohort's" : "the tenant's baseline";
  return {
    summary: `engagement is ${drop}% below ${against} (limit ${drop_percent}%)`,
    figures: {
      drop_percent: dropOf(own, theirs),
      capped_drop_percent: drop,
      cap,
      reference: byCohort ? "editorial" : "baseline",
      personalized_users: personalized.users,
      personalized_engagement: own,
      reference_users: reference.users,
      reference_engagement: theirs,
      confidence,
    },
  };
}
