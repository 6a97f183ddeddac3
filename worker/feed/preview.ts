import { z } from "zod";
import type { Assignment, Viewer } from "../assignment/assign.ts";
import { isStaff } from "../auth/caller.ts";
import { rankingOf } from "../config/rankers.ts";
import type { TenantCall } from "../http/route.ts";
import { RankingSettings } from "../ranking/settings.ts";
import { mergePatch } from "../support/json.ts";
import { forbidden, invalid, parseInput } from "../support/problem.ts";
import type { FeedParams } from "./schemas.ts";

/** Settings that are not saved, tried on one feed. It passes over the flags, so apps may not ask for it. */
export function previewOf(
  { caller, config, tenant }: TenantCall,
  { ranking, debug }: FeedParams,
  viewer: Viewer,
): (Assignment & { settings: RankingSettings }) | null {
  if (ranking === undefined) return null;
  if (!isStaff(caller)) throw forbidden("ranking: only an operator can preview");
  if (!debug) throw invalid("ranking", "needs debug=true");
  const merged = { ranking: mergePatch(rankingOf(config, tenant, tenant.ranker), ranking) };
  return {
    decision: { enabled: true, code: "preview", reason: "an operator's preview", bucket: viewer.bucket },
    ranker: tenant.ranker,
    arms: [],
    settings: parseInput(z.object({ ranking: RankingSettings }), merged).ranking,
  };
}
