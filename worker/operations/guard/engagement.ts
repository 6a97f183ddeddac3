import type { Moments } from "../../../db/operations/engagement.ts";
import { rounded } from "../../platform/telemetry/summary.ts";
import type { Observation } from "./finding.ts";
import type { Policy } from "./policy.ts";

export interface Engagement {
  personalized: Moments;
  editorial: Moments;
  /** The tenant's own users, before the period that is judged. */
  baseline: Moments;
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

/** Gives evidence only when it is confident that the drop is larger than the rule allows. */
export function engagementDrop(
  { personalized, editorial, baseline }: Engagement,
  { drop_percent, confidence, min_users }: Policy["rules"]["engagement_kill"],
): Observation | null {
  const reference = editorial.users >= min_users ? editorial : baseline;
  const users = Math.min(personalized.users, reference.users);
  if (users < min_users) return null;

  const kept = 1 - drop_percent / 100;
  // A small cohort in which nobody engaged has no variance, and would look certain. Give it what it would have at the limit.
  const variance = Math.max(personalized.variance, kept * reference.variance);
  const error = Math.sqrt(variance / personalized.users + (kept ** 2 * reference.variance) / reference.users);
  if (kept * reference.mean - personalized.mean <= error * boundary(users, 1 - confidence)) return null;

  const drop = rounded(100 * (1 - personalized.mean / reference.mean));
  const against = reference === editorial ? "the editorial cohort's" : "the tenant's baseline";
  return {
    summary: `engagement is ${drop}% below ${against} (limit ${drop_percent}%)`,
    figures: {
      drop_percent: drop,
      reference: reference === editorial ? "editorial" : "baseline",
      personalized_users: personalized.users,
      personalized_engagement: personalized.mean,
      reference_users: reference.users,
      reference_engagement: reference.mean,
      confidence,
    },
  };
}
