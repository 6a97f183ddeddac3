import { bucketOf, type Decision, decide, type Switches } from "../../platform/config/decision.ts";
import { findKeys, hashUser, type TenantKeys } from "../../platform/config/identity.ts";
import { KILL_SWITCH } from "../../platform/config/kill-switch.ts";
import type { Tenant } from "../../platform/config/tenant.ts";
import type { TenantCall } from "../../platform/http/route.ts";
import { armLabel } from "./arm-label.ts";
import { enrol, enrolInCanary, likelyArm, stickyArm, type User } from "./arms.ts";
import { isWithin } from "./bucket.ts";
import { CANARY, labelsOfFeed, type SideName } from "./canary.ts";
import {
  drawArm,
  EXPERIMENT,
  type Experiment,
  type FeedArm,
  isStopped,
  runningOn,
  treatmentOf,
} from "./experiment.ts";

export interface Viewer extends User {
  bucket: number;
}

/** What one user is to get. */
export interface Assignment {
  decision: Decision;
  /** A named ranker, or null for the tenant's own settings. */
  ranker: string | null;
  /** Labels under which telemetry counts the request as well. */
  arms: readonly string[];
}

export async function viewerWith(keys: TenantKeys, id: string): Promise<Viewer & { hash: string }> {
  return { id, hash: await hashUser(keys, id), bucket: await bucketOf(id) };
}

export async function viewerOf({ config, tenant }: TenantCall, id: string): Promise<Viewer> {
  const keys = await findKeys(config, tenant.tenant_id);
  return keys ? await viewerWith(keys, id) : { id, hash: null, bucket: await bucketOf(id) };
}

function decisionOf({ services, config, fresh, tenant }: TenantCall, viewer: Viewer): Decision {
  const switches = {
    enabled: services.settings.personalizationEnabled,
    killSwitch: config.get(KILL_SWITCH),
    fresh,
  };
  return decide(switches, tenant, viewer.id, viewer.bucket);
}

/** Users on the allow list were not chosen at random, so they are in no experiment. */
function experimentFor({ config, tenant }: TenantCall, { code }: Decision): Experiment | undefined {
  if (code !== "in_rollout") return undefined;
  return runningOn(config.all(EXPERIMENT, tenant.tenant_id).values(), undefined);
}

const feedOf = (experiment: Experiment, arm: string): FeedArm | undefined =>
  experiment.arms?.[treatmentOf(experiment, arm)];

const ALL_ON: Switches = { enabled: true, killSwitch: undefined, fresh: true };

/**
 * The label of a feed that an experiment's arm would have personalized, were it not for a switch or the guard. The
 * user is not counted in, but if they already are, what they do with this feed goes into the arm's metrics.
 */
function withheldLabels({ config, tenant }: TenantCall, { id, bucket }: Viewer): string[] {
  const experiment = runningOn(config.all(EXPERIMENT, tenant.tenant_id).values(), undefined);
  if (!experiment) return [];
  const unchecked: Tenant = {
    ...tenant,
    personalization_enabled: true,
    guard: { state: "ok", ceiling: null },
  };
  if (decide(ALL_ON, unchecked, id, bucket).code !== "in_rollout") return [];
  const arm = likelyArm(experiment, id);
  return feedOf(experiment, arm)?.editorial || isStopped(experiment, arm)
    ? []
    : [armLabel(experiment, arm, true)];
}

function inArm(decision: Decision, experiment: Experiment, arm: string): Decision {
  if (!feedOf(experiment, arm)?.editorial) return decision;
  const reason = "the user is in an experiment's editorial arm";
  return { ...decision, enabled: false, code: "editorial_arm", reason };
}

/** Has no effect, and no I/O: a bandit's returning user is taken to be in the arm of today's weights. */
export function assign(call: TenantCall, viewer: Viewer): Pick<Assignment, "decision"> {
  const decision = decisionOf(call, viewer);
  const experiment = experimentFor(call, decision);
  return { decision: experiment ? inArm(decision, experiment, likelyArm(experiment, viewer.id)) : decision };
}

/** The decision that the user's next feed would carry. It counts them in nothing. */
export async function previewDecision(call: TenantCall, viewer: Viewer): Promise<Decision> {
  const decision = decisionOf(call, viewer);
  const experiment = experimentFor(call, decision);
  if (!experiment) return decision;
  const arm = (await stickyArm(call, experiment, viewer)) ?? likelyArm(experiment, viewer.id);
  return inArm(decision, experiment, arm);
}

/** For a request that shows the user a feed: it counts them in the experiment and the rollouts that apply. */
export async function assignFeed(call: TenantCall, viewer: Viewer): Promise<Assignment> {
  const { config, tenant } = call;
  let decision = decisionOf(call, viewer);
  const inRollout = decision.code === "in_rollout";
  const byBucket = inRollout || decision.code === "not_in_rollout";

  let ranker: string | null = null;
  const arms = decision.enabled ? [] : withheldLabels(call, viewer);
  const experiment = experimentFor(call, decision);
  if (experiment) {
    const arm = await enrol(call, experiment, viewer, drawArm(experiment, viewer.id));
    decision = inArm(decision, experiment, arm);
    ranker = feedOf(experiment, arm)?.ranker ?? null;
    if (!isStopped(experiment, arm)) arms.push(armLabel(experiment, arm));
  }

  for (const [name, canary] of config.all(CANARY, tenant.tenant_id)) {
    const { target, percentage, cohort_id } = canary;
    let side: SideName;
    if (target.type === "personalization" && byBucket) {
      side = inRollout ? "canary" : "stable";
    } else if (target.type === "ranker" && decision.enabled && ranker === null) {
      side = isWithin(`${tenant.tenant_id}/rollout/${name}`, viewer.id, percentage) ? "canary" : "stable";
      if (side === "canary") ranker = target.ranker;
    } else continue;
    arms.push(...labelsOfFeed(cohort_id, side, viewer.hash));
    // Exposures serve to compare the sides, and at 100% there is only one.
    if (percentage < 100) enrolInCanary(call, canary, viewer, side);
  }
  return { decision, ranker: ranker ?? tenant.ranker, arms };
}
