import { z } from "zod";
import { kind } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";
import { CANARY } from "../assignment/canary.ts";
import { cohortOf, findRollout, type Rollout } from "./rollout.ts";
import { Setting } from "./setting.ts";

/** A rollout's hold on one tenant, under the rollout's name. It outlasts completion, for a late rollback. */
const Claim = z.object({
  /** What a rollback goes back to. It follows later changes, so that it never brings back what they ended. */
  before: Setting,
  /** The setting when the rollout last saw it. Anything else is somebody's own change. */
  written: Setting,
  /** Where the plan has put this tenant. */
  percentage: z.number(),
  cohort_id: z.string(),
  /** Digests of what is being measured, by part. Null in a claim of a release that kept none. */
  measured: z.record(z.string(), z.number()).nullable().default(null),
  /** Whether the setting is no longer the plan's. */
  edited: z.boolean().default(false),
  /** Whether, at the last check, a switch kept the target from being served. */
  suspended: z.boolean().default(false),
});
export type Claim = z.infer<typeof Claim>;
export const CLAIM = kind("rollout_claim", Claim, { shared: false });

/** By tenant. */
export const claimsOf = (store: Store, name: string): Map<string, Claim> =>
  new Map(
    store.list(CLAIM).flatMap((entry) => (entry.name === name ? [[entry.tenant_id, entry.value]] : [])),
  );

/** The claims of the tenants that the current stage has chosen. */
export const stageClaimsOf = (store: Store, rollout: Rollout): [string, Claim][] =>
  [...claimsOf(store, rollout.name)].filter(([, claim]) => claim.cohort_id === cohortOf(rollout));

/** Every rollout that holds one tenant. */
export const claimsOn = (store: Store, tenantId: string): { rollout: Rollout; claim: Claim }[] =>
  store.list(CLAIM, tenantId).flatMap(({ name, value: claim }) => {
    const rollout = findRollout(store, name)?.value;
    return rollout ? { rollout, claim } : [];
  });

export function release(store: Store, tenantId: string, name: string): void {
  store.put(CLAIM, tenantId, name, null);
  store.put(CANARY, tenantId, name, null);
}
