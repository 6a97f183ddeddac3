// In Control: which tenants are due for a check of their floors, and the warnings that come of it.
import { z } from "zod";
import type { QualitySample } from "../../../db/serving/quality.ts";
import { policyOf } from "../../data/versions/versions.ts";
import { MINUTE_MS } from "../../lib/time.ts";
import { raise, resolveRule } from "../../platform/alerts/incidents.ts";
import { RANKER_POLICY } from "../../platform/config/rankers.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import { kind, NONE, type RawDocument } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import { floorOf, judgeQuality, Metric } from "./floors.ts";

const TENANTS_PER_RUN = 20;
/** A tenant is checked a minute later for each this many events that its last check read. */
const EVENTS_PER_MINUTE = 5_000;

/** Only a tenant with a floor has one. */
const QUALITY_CHECK = kind("quality_check", z.object({ due_at: z.number() }), { shared: false });

const WORDS: Record<Metric, { name: string; check: string }> = {
  click_through: {
    name: "Click-through",
    check:
      "Look for a new ranker, model or ranking setting, and for an app release that stopped sending clicks.",
  },
  coverage: {
    name: "Catalogue coverage",
    check: "Look for a new ranker or model, and at the ranking settings exploration and excluded_categories.",
  },
  diversity: {
    name: "Diversity",
    check: "Look for a new ranker or model, and at the ranking setting max_per_category.",
  },
};

const ruleOf = (metric: Metric): string => `quality_${metric}`;
const percent = (share: number | null): string => `${Number((100 * (share ?? 0)).toPrecision(3))}%`;

/** Control's hook: a changed policy is checked at the next minute, and a floor that is gone takes its warning along. */
export function followFloors(store: Store, changed: RawDocument[]): void {
  for (const { kind, tenant_id: tenantId, body } of changed) {
    if (kind !== RANKER_POLICY.name || body === null) continue;
    const { quality } = policyOf(store, tenantId);
    const unset = Metric.options.filter((metric) => floorOf(quality, metric) === 0);
    for (const metric of unset) resolveRule(store, ruleOf(metric), tenantId, "The floor was removed.");
    if (unset.length < Metric.options.length) store.put(QUALITY_CHECK, tenantId, NONE, { due_at: 0 });
    else if (store.get(QUALITY_CHECK, tenantId)) store.put(QUALITY_CHECK, tenantId, NONE, null);
  }
}

export interface Check {
  tenantId: string;
  hours: number;
}

/** The longest overdue first. A check that fails is tried again in five minutes. */
export const claimChecks = command("quality.claim", (store, now: number): Check[] =>
  store
    .list(QUALITY_CHECK)
    .filter(({ value }) => value.due_at <= now)
    .sort((a, b) => a.value.due_at - b.value.due_at)
    .slice(0, TENANTS_PER_RUN)
    .map(({ tenant_id: tenantId }) => {
      store.put(QUALITY_CHECK, tenantId, NONE, { due_at: now + 5 * MINUTE_MS });
      return { tenantId, hours: policyOf(store, tenantId).quality.hours };
    }),
);

/** Judges by the floors as they are now. An unclear figure, or too little data, leaves a warning as it is. */
export const finishCheck = command(
  "quality.finish",
  (store, { tenantId, hours, sample, now }: Check & { sample: QualitySample; now: number }) => {
    const policy = policyOf(store, tenantId).quality;
    if (!store.get(TENANT, tenantId) || !store.get(QUALITY_CHECK, tenantId) || policy.hours !== hours) return;
    store.put(QUALITY_CHECK, tenantId, NONE, {
      due_at: now + (MINUTE_MS * sample.events) / EVENTS_PER_MINUTE,
    });
    for (const { status, ...figure } of judgeQuality(sample, policy)) {
      const { metric, value, floor, users } = figure;
      const found = `${WORDS[metric].name} is ${percent(value)} over ${users} users in the last ${hours} h`;
      if (status === "ok")
        resolveRule(store, ruleOf(metric), tenantId, `${found}, and meets its floor again.`);
      if (status !== "below") continue;
      const summary = `${found}, below the floor of ${percent(floor)}. ${WORDS[metric].check}`;
      raise(store, {
        rule: ruleOf(metric),
        tenant_id: tenantId,
        severity: "warning",
        summary,
        evidence: { ...figure, hours },
      });
    }
  },
);
