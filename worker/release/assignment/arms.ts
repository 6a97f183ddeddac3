import type { Exposure } from "../../../db/records/exposure.ts";
import { cacheArm, claimArm, readCachedArm } from "../../../db/release/exposures.ts";
import { ignore, LATE, within } from "../../lib/async.ts";
import type { TenantCall } from "../../platform/http/route.ts";
import type { Canary, SideName } from "./canary.ts";
import { cohortOf, drawArm, type Experiment, HOLDOUT, isHeldOut } from "./experiment.ts";
import { recordExposure } from "./exposures.ts";

export interface User {
  id: string;
  /** Null only while the lease comes from a mirror whose secrets could not be opened. */
  hash: string | null;
}

function exposureOf(experiment: Experiment, userHash: string, arm: string): Exposure {
  const phase = experiment.phases.length - 1;
  return { cohort_id: cohortOf(experiment, phase), user_hash: userHash, phase, arm, at: Date.now() };
}

/** Counts the user in an experiment, and returns the arm that they are in: `drawn`, as a rule. */
export async function enrol(
  call: TenantCall,
  experiment: Experiment,
  user: User,
  drawn: string,
): Promise<string> {
  const held = isHeldOut(experiment, user.id);
  const arm = held ? HOLDOUT : drawn;
  if (user.hash === null) return arm;
  const exposure = exposureOf(experiment, user.hash, arm);
  const sticky = experiment.bandit && !held ? await inTime(call, claimStickyArm(call, exposure)) : undefined;
  // Also where a bandit's lookup failed, since its user may now be getting a second arm.
  if (sticky === undefined) recordExposure(call.services, call.tenant.tenant_id, exposure);
  return sticky ?? arm;
}

/** The arm that a user would be in, unless a bandit has given them another. */
export const likelyArm = (experiment: Experiment, userId: string): string =>
  isHeldOut(experiment, userId) ? HOLDOUT : drawArm(experiment, userId);

/** The arm that a bandit has lately served the user. Asking does not count them in. */
export async function stickyArm(
  call: TenantCall,
  experiment: Experiment,
  { hash }: User,
): Promise<string | undefined> {
  if (!experiment.bandit || hash === null) return undefined;
  return inTime(
    call,
    readCachedArm(call.services.redis, call.tenant.tenant_id, exposureOf(experiment, hash, "")),
  );
}

/** A bandit's weights move, so no hash can tell a returning user's arm: the first exposure does. */
async function claimStickyArm({ services, tenant }: TenantCall, exposure: Exposure): Promise<string> {
  const cached = await readCachedArm(services.redis, tenant.tenant_id, exposure);
  if (cached !== null) return cached;
  const arm = await claimArm(services.postgres, tenant.tenant_id, exposure);
  services.waitUntil(cacheArm(services.redis, tenant.tenant_id, { ...exposure, arm }).catch(ignore));
  return arm;
}

/** Undefined if a store fails or is late. A late claim is still seen through. */
async function inTime(
  { services, tenant }: TenantCall,
  lookup: Promise<string | null>,
): Promise<string | undefined> {
  const settled = lookup.catch(ignore);
  services.waitUntil(settled);
  const arm = await within(tenant.signal_timeout_ms, settled);
  if (arm === LATE || arm === undefined) services.recorder.count(tenant.tenant_id, "bandit_lookups_failed");
  return arm === LATE ? undefined : (arm ?? undefined);
}

/** Counts the user on one side of a rollout's stage. */
export function enrolInCanary(
  { services, tenant }: TenantCall,
  { cohort_id }: Canary,
  { hash }: User,
  side: SideName,
): void {
  if (hash === null) return;
  recordExposure(services, tenant.tenant_id, {
    cohort_id,
    user_hash: hash,
    phase: 0,
    arm: side,
    at: Date.now(),
  });
}
