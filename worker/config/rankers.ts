import { z } from "zod";
import { kind } from "../control/documents.ts";
import { RankingSettings } from "../ranking/settings.ts";
import { mergePatch } from "../support/json.ts";
import type { Config } from "./config.ts";
import type { Tenant } from "./tenant.ts";

/** A named way to rank, which a tenant can serve, test or roll out. */
export const NamedRanker = z.strictObject({
  /** A merge patch over the tenant's `ranking`, so that pins and maturity hold unless it says otherwise. */
  ranking: z.record(z.string(), z.unknown()).default({}),
});
export type NamedRanker = z.infer<typeof NamedRanker>;
export const RANKER = kind("ranker", NamedRanker, { shared: true });

const merged = new WeakMap<NamedRanker, { tenant: Tenant; settings: RankingSettings }>();

/** The settings of a named ranker; with no name, or an unknown one, the tenant's own. */
export function rankingOf(config: Config, tenant: Tenant, name: string | null): RankingSettings {
  const ranker = name === null ? undefined : config.get(RANKER, tenant.tenant_id, name);
  if (!ranker) return tenant.ranking;
  const known = merged.get(ranker);
  if (known?.tenant === tenant) return known.settings;
  const settings =
    RankingSettings.safeParse(mergePatch(tenant.ranking, ranker.ranking)).data ?? tenant.ranking;
  merged.set(ranker, { tenant, settings });
  return settings;
}
