import { z } from "zod";
import { mergePatch } from "../../lib/json.ts";
import { forbidden, invalid, parseInput } from "../../lib/problem.ts";
import { isStaff } from "../../platform/auth/caller.ts";
import { rankingOf } from "../../platform/config/rankers.ts";
import type { TenantCall } from "../../platform/http/route.ts";
import { RankingSettings } from "../../recommender/ranking/settings.ts";
import { type Assignment, previewDecision, type Viewer } from "../../release/assignment/assign.ts";
import type { FeedParams } from "./schemas.ts";

export interface Inspection extends Assignment {
  /** Settings that are not saved, to try on this one feed. */
  preview?: RankingSettings;
}

/** An operator who looks at a feed has not shown it to the user, so it counts in no cohort or experiment. */
export function isInspection({ caller }: TenantCall, { ranking, debug = false }: FeedParams): boolean {
  if (ranking === undefined) return debug && isStaff(caller);
  // A preview passes over the flags, the kill switch included.
  if (!isStaff(caller)) throw forbidden("ranking: only an operator can preview");
  if (!debug) throw invalid("ranking", "needs debug=true");
  return true;
}

export async function inspect(
  call: TenantCall,
  { ranking }: FeedParams,
  viewer: Viewer,
): Promise<Inspection> {
  const { config, tenant } = call;
  const served = { ranker: tenant.ranker, arms: [] };
  if (ranking === undefined) return { ...served, decision: await previewDecision(call, viewer) };
  const merged = { ranking: mergePatch(rankingOf(config, tenant, tenant.ranker), ranking) };
  return {
    ...served,
    decision: { enabled: true, code: "preview", reason: "an operator's preview", bucket: viewer.bucket },
    preview: parseInput(z.object({ ranking: RankingSettings }), merged).ranking,
  };
}
