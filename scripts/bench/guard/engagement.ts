import type { Scores } from "../../../db/operations/engagement.ts";
import { seededRandom } from "../../../worker/lib/random.ts";
import { engagementDrop } from "../../../worker/operations/guard/engagement.ts";
import { DEFAULT_POLICY } from "../../../worker/operations/guard/policy.ts";

export interface Audience {
  /** By how much personalization truly lowers the chance to finish a video. */
  drop: number;
  /** The share of users who are personalized. */
  rollout: number;
  /** Each user is shown this many videos, and on the editorial feed finishes each with this chance. */
  videos: number;
  chance: number;
  /** The cohort in which 1% of users are bots that finish everything. */
  bots?: "personalized" | "editorial";
}

/** Whether a tenant is killed in 100 looks, as 20,000 users arrive. */
export function engagementKilled({ drop, rollout, videos, chance, bots }: Audience, seed: number): boolean {
  const random = seededRandom(seed);
  const noUsers = (): Scores =>
    Array.from({ length: videos + 1 }, (_, n) => ({ score: n / videos, users: 0 }));
  const seen = { personalized: noUsers(), editorial: noUsers(), baseline: [] };
  for (let user = 1; user <= 20_000; user++) {
    const cohort = random() < rollout ? "personalized" : "editorial";
    const human = cohort === "editorial" ? chance : chance * (1 - drop);
    const keenness = cohort === bots && random() < 0.01 ? 1 : human;
    let finished = 0;
    for (let video = 0; video < videos; video++) if (random() < keenness) finished++;
    const alike = seen[cohort][finished];
    if (alike) alike.users++;
    if (user % 200 === 0 && engagementDrop(seen, DEFAULT_POLICY.rules.engagement_kill)) return true;
  }
  return false;
}
