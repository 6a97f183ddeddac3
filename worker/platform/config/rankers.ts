import { z } from "zod";
import { Name, orNull } from "../../lib/fields.ts";
import { mergePatch } from "../../lib/json.ts";
import { RankingSettings } from "../../recommender/ranking/settings.ts";
import { kind } from "../control/documents.ts";
import type { Config } from "./config.ts";
import { Remote } from "./remote.ts";
import type { Tenant } from "./tenant.ts";

/** All that it takes to rank with one version of the tenant's registry. */
export const RankerVersion = z.object({
  version: z.number(),
  /** The ranker's; null for a trained model. */
  name: z.string().nullable(),
  /** A merge patch over the tenant's `ranking`, so that pins and maturity hold unless it says otherwise. */
  ranking: z.record(z.string(), z.unknown()),
  remote: Remote.nullable(),
  /** The version of a model that it always uses, and that model's snapshot; null for whichever is served. */
  model: z.number().nullable(),
  model_id: z.string().nullable(),
});
export type RankerVersion = z.infer<typeof RankerVersion>;

/** The version that a name stands for. Tenants, experiments, rollouts and shadow runs name these. */
export const RANKER = kind("ranker", RankerVersion, { shared: true });

const Rate = z.number().min(0).max(1);

/** When a ranker or a model that has just come to be served is rolled back. */
export const WatchPolicy = z.strictObject({
  enabled: z.boolean().default(true),
  seconds: z.int().min(1).max(86_400).default(3_600),
  /** Of its feeds. A named ranker raises an alert above it, watched or not. */
  max_failure_percent: z.number().min(0).max(100).default(5),
  min_failures: z.int().min(1).max(100_000).default(10),
  /** One outage of up to this long is not held against it. */
  grace_seconds: z.int().min(0).max(600).default(10),
});
export type WatchPolicy = z.infer<typeof WatchPolicy>;

/** What viewers are shown and do, below which a warning is raised. A floor of 0 is off. */
export const QualityPolicy = z.strictObject({
  min_click_through: Rate.default(0),
  min_coverage: Rate.default(0),
  min_diversity: Rate.default(0),
  /** How far back events are read. */
  hours: z.int().min(1).max(720).default(24),
  min_users: z.int().min(10).max(10_000).default(30),
});
export type QualityPolicy = z.infer<typeof QualityPolicy>;

export const RankerPolicy = z.strictObject({
  /** A ranker that ranks a share of personalized requests once they are answered, and is never served. */
  shadow: orNull(z.strictObject({ ranker: Name, sample_rate: Rate.default(0.1) })),
  /** The share of feeds that are kept for replay. */
  replay_sample_rate: Rate.default(0),
  /** Whether the served model stays, whatever training makes. */
  pinned: z.boolean().default(false),
  /** The offline score that a version needs to be promoted, by an operator or by training. */
  min_ndcg_at_10: Rate.default(0),
  watch: WatchPolicy.prefault({}),
  quality: QualityPolicy.prefault({}),
});
export type RankerPolicy = z.infer<typeof RankerPolicy>;
/** Most tenants have none. */
export const RANKER_POLICY = kind("ranker_policy", RankerPolicy, { shared: true });

export const rankerVersionOf = (
  config: Config,
  tenant: Tenant,
  name: string | null,
): RankerVersion | undefined => (name === null ? undefined : config.get(RANKER, tenant.tenant_id, name));

const merged = new WeakMap<RankerVersion, { tenant: Tenant; settings: RankingSettings }>();

/** With no version, the tenant's own settings. */
export function settingsOf(tenant: Tenant, rankerVersion: RankerVersion | undefined): RankingSettings {
  if (!rankerVersion) return tenant.ranking;
  const known = merged.get(rankerVersion);
  if (known?.tenant === tenant) return known.settings;
  const settings =
    RankingSettings.safeParse(mergePatch(tenant.ranking, rankerVersion.ranking)).data ?? tenant.ranking;
  merged.set(rankerVersion, { tenant, settings });
  return settings;
}

export const rankingOf = (config: Config, tenant: Tenant, name: string | null): RankingSettings =>
  settingsOf(tenant, rankerVersionOf(config, tenant, name));
