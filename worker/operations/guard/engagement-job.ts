import { measureEngagement } from "../../../db/operations/engagement.ts";
import { logFailure } from "../../lib/log.ts";
import { effectivePercentage, TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job, JobContext } from "../../platform/runtime/background.ts";
import { act, GUARD_ACTOR } from "./actions.ts";
import { engagementDrop, usersIn } from "./engagement.ts";
import { guardState, policyOf } from "./state.ts";

const RULE = "engagement_kill";

/** When the evidence against a tenant starts: what led to one kill cannot lead to another. Null if none is needed. */
function evidenceFrom(store: Store, tenantId: string): number | null {
  const tenant = store.get(TENANT, tenantId)?.value;
  if (!tenant?.personalization_enabled || effectivePercentage(tenant) === 0) return null;
  const [reset] = store.sql<{ at: number | null }>(
    "SELECT max(resolved_at) AS at FROM incidents WHERE rule = ? AND tenant_id = ?",
    ...[RULE, tenantId],
  );
  return reset?.at ?? 0;
}

async function examine({ services: { postgres }, transact }: JobContext, tenantId: string): Promise<void> {
  const [resetAt, policy] = transact((store) => [evidenceFrom(store, tenantId), policyOf(store)] as const);
  if (resetAt === null) return;
  const rule = policy.rules[RULE];
  const now = Date.now();
  const start = now - rule.lookback_seconds * 1_000;
  const { personalized, editorial } = await measureEngagement(
    postgres.forTenant(tenantId),
    tenantId,
    Math.max(start, resetAt),
    now,
  );
  if (usersIn(personalized) < rule.min_users) return;
  const earlier =
    usersIn(editorial) < rule.min_users
      ? await measureEngagement(postgres, tenantId, start - rule.baseline_seconds * 1_000, start)
      : null;
  const baseline = earlier ? [...earlier.personalized, ...earlier.editorial] : [];
  const drop = engagementDrop({ personalized, editorial, baseline }, rule);
  if (drop === null) return;
  transact((store) => {
    if (evidenceFrom(store, tenantId) !== resetAt) return;
    act(
      store,
      { rule: RULE, tenant_id: tenantId, route: null, tenants: [tenantId], since: now, ...drop },
      policy,
    );
  });
}

/** Postgres does the sums, for one tenant at a time, and only for those with new events. */
export const engagementJob: Job = {
  name: GUARD_ACTOR,
  dueAt(store) {
    const { unexamined, examinedAt } = guardState(store);
    if (unexamined.size === 0) return null;
    const { window_seconds, rules } = policyOf(store);
    return rules[RULE].enabled ? examinedAt + rules[RULE].every_windows * window_seconds * 1_000 : null;
  },

  async run(context) {
    const state = context.transact(guardState);
    for (const tenantId of [...state.unexamined]) {
      state.unexamined.delete(tenantId);
      await examine(context, tenantId).catch((error: unknown) => {
        state.unexamined.add(tenantId);
        logFailure("engagement_check_failed", { tenant_id: tenantId })(error);
      });
    }
    state.examinedAt = Date.now();
  },
};
