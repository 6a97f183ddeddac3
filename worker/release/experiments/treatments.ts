import { VERSION } from "../../data/versions/versions.ts";
import { MODEL } from "../../platform/config/published.ts";
import { RANKER, settingsOf } from "../../platform/config/rankers.ts";
import { TENANT, type Tenant } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { CANARY } from "../assignment/canary.ts";
import { changedParts, type Digests, digestsOf, type Parts } from "../assignment/digests.ts";
import { currentPhase, type Experiment } from "../assignment/experiment.ts";
import { liveNames, shareOf } from "../assignment/split.ts";
import { isOn } from "../flags/evaluate.ts";
import { FLAG, type Flag } from "../flags/flag.ts";

/** All that decides what an experiment's arms get. */
export interface Treatments {
  digests: Digests;
  /** The tenant's rollout percentage, for an experiment on the feed. */
  percentage?: number;
}

/** The kinds of document that treatments are read from. */
export const TREATMENT_KINDS = [FLAG, TENANT, RANKER, MODEL, CANARY].map(({ name }) => name);

const SERVED_MODEL = "the served model";
export const valuePart = (arm: string): string => `the value of variant ${arm}`;
export const rankingPart = (arm: string): string => `the ranking of arm ${arm}`;

/** Allow lists and block lists are left out: they pick single users, and change no arm. */
function flagParts(flag: Flag, arms: string[], now: number): Parts {
  const split = liveNames(flag.split).map((name) => [name, shareOf(flag.split, name).toPrecision(10)]);
  return {
    "the flag's split": Object.fromEntries(split),
    "the flag's salt": flag.salt,
    "the flag's rules": flag.rules,
    "whether the flag is on": isOn(flag, now),
    ...Object.fromEntries(arms.map((arm) => [valuePart(arm), flag.variants[arm]])),
  };
}

function feedParts(store: Store, tenant: Tenant, experiment: Experiment, arms: string[]): Parts {
  const { tenant_id } = tenant;
  const rankingWith = (name: string | null) => {
    const version = name === null ? undefined : store.get(RANKER, tenant_id, name)?.value;
    return {
      // Like the catalogue, pins are the day's content in every arm.
      settings: { ...settingsOf(tenant, version), pins: null },
      remote: version?.remote ? { ...version.remote, daily_budget: null } : null,
      model: version?.model_id ?? null,
    };
  };
  const served = rankingWith(tenant.ranker);
  const canaries = store
    .list(CANARY, tenant_id)
    .flatMap(({ value: { target, percentage } }) =>
      target.type === "ranker" ? { percentage, ...rankingWith(target.ranker) } : [],
    );
  const parts: Parts = {};
  for (const arm of arms) {
    const { editorial = false, ranker = null } = experiment.arms?.[arm] ?? {};
    if (editorial) {
      parts[`the filters of arm ${arm}`] = [
        served.settings.max_maturity,
        served.settings.excluded_categories,
      ];
      continue;
    }
    const rankings = ranker === null ? [served, ...canaries] : [rankingWith(ranker)];
    parts[rankingPart(arm)] = rankings;
    if (rankings.some(({ model }) => model === null))
      parts[SERVED_MODEL] = store.get(MODEL, tenant_id)?.value.id;
  }
  return parts;
}

export function treatmentsOf(store: Store, tenant: Tenant, experiment: Experiment, flag?: Flag): Treatments {
  // A holdout gets the control, even when that has no weight.
  const arms = [...new Set([experiment.control, ...liveNames(currentPhase(experiment).weights)])];
  if (flag) return { digests: digestsOf(flagParts(flag, arms, store.now)) };
  return {
    digests: digestsOf(feedParts(store, tenant, experiment, arms)),
    percentage: tenant.rollout_percentage,
  };
}

/** Training serves a model in the transaction that registers it. One that is served later was chosen by someone. */
function isJustTrained(store: Store, tenantId: string): boolean {
  const version = store.get(VERSION, tenantId, String(store.get(MODEL, tenantId)?.value.version));
  return version !== undefined && Date.parse(version.value.created_at) === store.now;
}

/** What has changed for the users who are in the experiment already, in words; null for nothing. */
export function changeBetween(
  store: Store,
  tenantId: string,
  before: Treatments,
  now: Treatments,
): string | null {
  const parts = changedParts(before.digests, now.digests).filter(
    (part) => part !== SERVED_MODEL || !isJustTrained(store, tenantId),
  );
  if (parts.length > 0) return `${parts.join(" and ")} changed`;
  // A higher percentage only adds users.
  return (now.percentage ?? 0) < (before.percentage ?? 0)
    ? "the tenant's rollout percentage was lowered"
    : null;
}
