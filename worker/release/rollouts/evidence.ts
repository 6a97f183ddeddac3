import type { Postgres } from "../../../db/platform/postgres.ts";
import { readDistribution, type Scope } from "../../../db/release/outcomes.ts";
import type { Measure } from "../../../db/release/user-values.ts";
import { NO_MOMENTS } from "../../lib/statistics/moments.ts";
import { hasOpenPage } from "../../platform/alerts/incidents.ts";
import { KILL_SWITCH } from "../../platform/config/kill-switch.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { addDuration, emptyHistogram } from "../../platform/telemetry/histogram.ts";
import { firstFeedLabel, type SideName, sideLabel } from "../assignment/canary.ts";
import { mostPerUser } from "../assignment/feed-cap.ts";
import { armMoments } from "../experiments/analysis.ts";
import { readCells } from "../experiments/cells.ts";
import type { Check, Side } from "./check.ts";
import { claimsOf, stageClaimsOf } from "./claims.ts";
import type { Blockers, Sides } from "./judge.ts";
import { metricGatesOf } from "./metric-gates.ts";
import { cohortOf, currentStage, isActive, type Rollout } from "./rollout.ts";

import { readTraffic } from "./schedule.ts";

/** The tenants that a stage is judged by. */
export interface StageTenants {
  tenantIds: string[];
  /** Of their users. Below 100, they have a stable side. */
  percentage: number;
}

/**
 * Only the tenants at the stage's lowest percentage. One at a higher percentage would weigh more in the canary than
 * in stable, and the gates would compare tenants and not sides. The watch after completion counts every tenant.
 */
export function stageTenantsOf(store: Store, rollout: Rollout): StageTenants {
  const inStage = stageClaimsOf(store, rollout);
  const lowest = Math.min(100, ...inStage.map(([, claim]) => claim.percentage));
  const judged = inStage.filter(([, claim]) => claim.percentage === lowest || !isActive(rollout));
  return { tenantIds: judged.map(([tenantId]) => tenantId), percentage: lowest };
}

/** The kill switch and the guard outrank any plan, in every tenant that it has reached. */
function overruled(store: Store, tenantIds: string[]): Check[] {
  const killSwitch = store.get(KILL_SWITCH)?.value;
  const wait = (gate: string, detail: string): Check[] => [{ gate, status: "wait", detail }];
  if (killSwitch?.killed && tenantIds.some((id) => !killSwitch.except.includes(id)))
    return wait("kill_switch", "it is on");
  const guarded = tenantIds.filter((id) => (store.get(TENANT, id)?.value.guard.state ?? "ok") !== "ok");
  return guarded.length > 0 ? wait("guard", `it has acted on ${guarded.join(", ")}, and is not reset`) : [];
}

export function blockersOf(store: Store, { name }: Rollout): Blockers {
  const tenantIds = [...claimsOf(store, name).keys()];
  return {
    obstacles: overruled(store, tenantIds),
    open_page: tenantIds.some((id) => hasOpenPage(store, id)),
  };
}

/** What Control knows by itself. A feed that fell back to editorial has failed, although it was answered. */
export function sidesInControl(
  store: Store,
  rollout: Rollout,
  { tenantIds, percentage }: StageTenants,
): Sides {
  const sideOf = (side: SideName): Side => {
    const label = sideLabel(cohortOf(rollout), side);
    const { requests, refused, errors, degraded, latency } = readTraffic(store, label, tenantIds);
    const samples = requests - refused;
    const most_per_user = mostPerUser(samples, readTraffic(store, firstFeedLabel(label), tenantIds).requests);
    return {
      samples,
      most_per_user,
      errors: Math.min(samples, errors + degraded),
      latency,
      metrics: new Map(),
    };
  };
  return { canary: sideOf("canary"), stable: percentage < 100 ? sideOf("stable") : null };
}

/** What the tenant's own app reports of a flag, since its errors and latency never pass through here. */
const APP_ERRORS: Measure = { name: "error", aggregate: "any" };
const APP_LATENCY = "latency";

/** Adds what Postgres knows: cost, the gates' metrics and, for a flag, the samples themselves. */
export async function withOutcomes(
  postgres: Postgres,
  rollout: Rollout,
  { tenantIds, percentage }: StageTenants,
  known: Sides,
): Promise<Sides> {
  const { gates } = currentStage(rollout);
  const scope: Scope = {
    tenantIds,
    cohortId: cohortOf(rollout),
    from: rollout.stage_started_at,
    until: null,
    history: null,
    // Nearly everyone who signs in leaves a small canary, and hardly anyone a large stable side. Leaving them out of
    // uneven sides would compare different kinds of people.
    ...(percentage !== 50 && { users: "first_arm" }),
  };
  const metrics = known.stable && isActive(rollout) ? metricGatesOf(gates).map((each) => each.metric) : [];
  const isFlag = rollout.plan.target.type === "flag";
  const [cells, failures, latencies] = await Promise.all([
    readCells(postgres, scope, metrics),
    isFlag ? readCells(postgres, scope, [APP_ERRORS]) : [],
    isFlag ? readDistribution(postgres, scope, APP_LATENCY) : [],
  ]);

  const completed = (side: SideName, feeds: Side): Side => {
    const own = new Map(
      metrics.map((metric) => [metric.name, armMoments(metric, [side], cells).get(side) ?? NO_MOMENTS]),
    );
    if (!isFlag) return { ...feeds, metrics: own };
    const { n = 0, mean = 0 } =
      failures.find((cell) => cell.arm === side)?.metrics.get(APP_ERRORS.name) ?? {};
    const latency = emptyHistogram();
    for (const { arm, value, count } of latencies) if (arm === side) addDuration(latency, value, count);
    return { samples: n, most_per_user: 1, errors: Math.round(n * mean), latency, metrics: own };
  };
  return {
    canary: completed("canary", known.canary),
    stable: known.stable && completed("stable", known.stable),
  };
}
