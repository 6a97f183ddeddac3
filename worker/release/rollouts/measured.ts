import { RANKER } from "../../platform/config/rankers.ts";
import { REMOTE_SECRETS } from "../../platform/config/remote.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { CANARY, type Target } from "../assignment/canary.ts";
import { type Digests, digestsOf, type Parts } from "../assignment/digests.ts";
import { currentPhase } from "../assignment/experiment.ts";
import { experimentOn } from "../flags/commands.ts";
import { FLAG } from "../flags/flag.ts";

function flagParts(store: Store, tenantId: string, key: string): Parts {
  const flag = store.get(FLAG, tenantId, key)?.value;
  const experiment = experimentOn(store, tenantId, key);
  return {
    "the flag's values": flag?.variants,
    "the flag's targeting": flag && [flag.salt, flag.rules, flag.schedule, flag.off_variant],
    // Without a bandit or a holdout, an experiment only looks on.
    "the flag's experiment": experiment?.bandit || experiment?.holdout_percentage ? experiment.run_id : null,
  };
}

function feedParts(store: Store, tenantId: string, target: Target): Parts {
  const tenant = store.get(TENANT, tenantId)?.value;
  const versionOf = (name: string | null | undefined): unknown =>
    name && [
      store.get(RANKER, tenantId, name)?.value.version,
      store.get(REMOTE_SECRETS, tenantId, name)?.value,
    ];
  const experiment = experimentOn(store, tenantId, undefined);
  const parts = {
    // Like the catalogue, pins are the day's content on both sides.
    "the tenant's ranking settings": tenant && [{ ...tenant.ranking, pins: null }, tenant.signal_timeout_ms],
    "the served ranker": versionOf(tenant?.ranker),
    "the feed's experiment": experiment && [
      experiment.run_id,
      experiment.bandit ?? currentPhase(experiment).weights,
      Object.values(experiment.arms ?? {}).map((arm) => [arm.editorial, versionOf(arm.ranker)]),
    ],
  };
  if (target.type === "ranker") return { ...parts, "the new ranker": versionOf(target.ranker) };
  const canaries = store
    .list(CANARY, tenantId)
    .flatMap(({ value }) =>
      value.target.type === "ranker" ? [value.percentage, versionOf(value.target.ranker)] : [],
    );
  return { ...parts, "a ranker's rollout": canaries };
}

/** Digests of all that decides what a rollout's two sides get in a tenant, but for the setting that it moves. */
export function measuredOf(store: Store, tenantId: string, target: Target): Digests {
  return digestsOf(
    target.type === "flag" ? flagParts(store, tenantId, target.flag) : feedParts(store, tenantId, target),
  );
}
