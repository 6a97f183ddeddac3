import { sum } from "../../lib/statistics/moments.ts";
import { KILL_SWITCH } from "../../platform/config/kill-switch.ts";
import { effectivePercentage, TENANT, type Tenant } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { CANARY, type Target } from "../assignment/canary.ts";
import { type FeedArm, servedSplit } from "../assignment/experiment.ts";
import { shareOf } from "../assignment/split.ts";
import { experimentOn } from "../flags/commands.ts";
import { isOn } from "../flags/evaluate.ts";
import { FLAG } from "../flags/flag.ts";

/** Whether a switch or the guard keeps a tenant's users from the target, or some of them. */
export function isSuspended(store: Store, tenantId: string, target: Target): boolean {
  if (target.type === "flag") {
    const flag = store.get(FLAG, tenantId, target.flag)?.value;
    return !flag || !isOn(flag, store.now);
  }
  const tenant = store.get(TENANT, tenantId)?.value;
  return !tenant || isOff(store, tenant) || tenant.guard.state !== "ok";
}

function isOff(store: Store, { tenant_id, personalization_enabled }: Tenant): boolean {
  const killSwitch = store.get(KILL_SWITCH)?.value;
  return !personalization_enabled || (killSwitch?.killed === true && !killSwitch.except.includes(tenant_id));
}

function variantShare(
  store: Store,
  tenantId: string,
  { flag: key, variant }: Target & { type: "flag" },
): number {
  const flag = store.get(FLAG, tenantId, key)?.value;
  if (!flag || !isOn(flag, store.now)) return Number(flag?.off_variant === variant);
  const experiment = experimentOn(store, tenantId, key);
  if (!experiment) return shareOf(flag.split, variant);
  return shareOf(servedSplit(experiment, experiment.bandit ? undefined : flag.split), variant);
}

function feedShare(store: Store, tenant: Tenant, target: Target): number {
  const experiment = experimentOn(store, tenant.tenant_id, undefined);
  const arms: [number, Partial<FeedArm> | undefined][] = experiment
    ? Object.entries(servedSplit(experiment)).map(([arm, share]) => [share, experiment.arms?.[arm]])
    : [[1, undefined]];
  const personal = arms.filter(([, arm]) => !arm?.editorial);
  const inArms = sum(personal.map(([share]) => share));
  const personalized = isOff(store, tenant) ? 0 : (inArms * effectivePercentage(tenant)) / 100;
  if (target.type !== "ranker" || personalized === 0) return personalized;

  const canary = store
    .list(CANARY, tenant.tenant_id)
    .find(({ value }) => value.target.type === "ranker")?.value;
  const inCanary = (canary?.percentage ?? 0) / 100;
  const gets = (ranker: string | null | false): number => Number(ranker === target.ranker);
  const outsideArms =
    inCanary * gets(canary?.target.type === "ranker" && canary.target.ranker) +
    (1 - inCanary) * gets(tenant.ranker);
  return sum(personal.map(([share, arm]) => share * (arm?.ranker ? gets(arm.ranker) : outsideArms))) / inArms;
}

/**
 * The percentage of a tenant's users who get the target now, after switches, the guard and experiments; for a
 * ranker, of those who are personalized. Allow lists, block lists and a flag's rules come on top.
 */
export function servedPercentage(store: Store, tenantId: string, target: Target): number {
  const tenant = store.get(TENANT, tenantId)?.value;
  if (!tenant) return 0;
  const share =
    target.type === "flag" ? variantShare(store, tenantId, target) : feedShare(store, tenant, target);
  return Number((100 * share).toFixed(4));
}
