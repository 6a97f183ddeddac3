import { z } from "zod";
import { Id, Name, text } from "../../lib/fields.ts";
import { notFound, type Problem } from "../../lib/problem.ts";
import { RankingSettings } from "../../recommender/ranking/settings.ts";
import { kind, type Versioned } from "../control/documents.ts";
import type { Store } from "../control/store.ts";

const UserList = z.array(Id).max(10_000);

/** What an operator sets. */
export const TenantSettings = z.strictObject({
  name: text(200).nullable().default(null),
  /** Groups, such as `internal` or `beta`, that rollout plans can name. */
  labels: z.array(Name).max(20).default([]),
  personalization_enabled: z.boolean().default(false),
  rollout_percentage: z.int().min(0).max(100).default(0),
  allowlist: UserList.default([]),
  blocklist: UserList.default([]),
  signal_timeout_ms: z.int().min(1).max(10_000).default(120),
  /** In each isolate; 0 is no limit. */
  rate_limit_rps: z.int().min(0).max(1_000_000).default(20_000),
  retention_days: z.int().min(1).max(3_650).default(90),
  ranking: RankingSettings.prefault({}),
  /** The named ranker that is served. */
  ranker: Name.nullable().default(null),
});
export type TenantSettings = z.infer<typeof TenantSettings>;

/** What the guard has done to a tenant. It stands beside the operator's percentage, never over it. */
export const GuardStatus = z.object({
  state: z.enum(["ok", "mitigated", "killed"]).default("ok"),
  ceiling: z.number().nullable().default(null),
});

export const Tenant = z.strictObject({
  tenant_id: Name,
  ...TenantSettings.shape,
  guard: GuardStatus.prefault({}),
  created_at: z.string(),
});
export type Tenant = z.infer<typeof Tenant>;

export const TENANT = kind("tenant", Tenant, { shared: true });

export const effectivePercentage = ({ rollout_percentage, guard }: Tenant): number =>
  guard.state === "killed" ? 0 : Math.min(rollout_percentage, guard.ceiling ?? 100);

export const noSuchTenant = (tenantId: string): Problem =>
  notFound(`tenant_id: there is no tenant ${JSON.stringify(tenantId)}`);

/** For commands: the tenant, or a 404. */
export function requireTenant(store: Store, tenantId: string): Versioned<Tenant> {
  const tenant = store.get(TENANT, tenantId);
  if (!tenant) throw noSuchTenant(tenantId);
  return tenant;
}
