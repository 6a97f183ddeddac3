import { z } from "zod";
import { forgetServed } from "../../data/versions/history.ts";
import { addVersion, isModel, policyOf, VERSION, versionsOf } from "../../data/versions/versions.ts";
import { mergePatch } from "../../lib/json.ts";
import { conflict, invalid, notFound, parseInput } from "../../lib/problem.ts";
import { RANKER, RankerVersion } from "../../platform/config/rankers.ts";
import { endpointsOf, REMOTE_SECRETS } from "../../platform/config/remote.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import type { Versioned } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import { RankingSettings } from "../../recommender/ranking/settings.ts";
import { CANARY } from "../../release/assignment/canary.ts";
import { EXPERIMENT, runningOn } from "../../release/assignment/experiment.ts";
import { checkBudget } from "./usage.ts";

const MOST_RANKERS = 50;

export const RankerView = RankerVersion.extend({
  name: z.string(),
  /** The endpoints that have a secret. */
  urls_with_secret: z.array(z.string()),
}).meta({ id: "Ranker" });
export type RankerView = z.infer<typeof RankerView>;

interface Named {
  tenantId: string;
  name: string;
}

export interface RankerInput extends Named, Pick<RankerVersion, "ranking" | "remote" | "model"> {
  /** Null removes one. */
  secrets: { url: string; sealed: string | null }[];
}

function viewOf(store: Store, { tenantId, name }: Named): Versioned<RankerView> {
  requireTenant(store, tenantId);
  const ranker = store.get(RANKER, tenantId, name);
  if (!ranker) throw notFound(`name: this tenant has no ranker ${JSON.stringify(name)}`);
  const { value, version } = ranker;
  const secrets = store.get(REMOTE_SECRETS, tenantId, name)?.value ?? [];
  const urls_with_secret = urlsOf(value).filter((url) => secrets.some((each) => each.url === url));
  return { value: { ...value, name, urls_with_secret }, version };
}

const urlsOf = ({ remote }: RankerVersion): string[] =>
  remote ? endpointsOf(remote).map(({ url }) => url) : [];

function snapshotOf(store: Store, tenantId: string, model: number): string | null {
  const version = store.get(VERSION, tenantId, String(model))?.value;
  if (!version || !isModel(version)) throw invalid("model", `this tenant has no model of version ${model}`);
  return version.model_id;
}

/** A secret stays while any kept version of the ranker names its URL, so that a rollback finds it. */
function storeSecrets(store: Store, { tenantId, name, secrets }: RankerInput): void {
  const named = versionsOf(store, tenantId).flatMap((each) => (each.name === name ? urlsOf(each) : []));
  const before = store.get(REMOTE_SECRETS, tenantId, name)?.value ?? [];
  const latest = new Map([...before, ...secrets].map(({ url, sealed }) => [url, sealed]));
  const kept = [...latest].flatMap(([url, sealed]) =>
    sealed !== null && named.includes(url) ? { url, sealed } : [],
  );
  if (before.length + kept.length === 0) return;
  const redact = (all: { url: string }[]): string[] => all.map(({ url }) => url);
  store.change({ kind: REMOTE_SECRETS, action: "ranker.secret", tenantId, name, redact }, () => kept);
}

export const putRanker = command("ranker.put", (store, input: RankerInput) => {
  const { tenantId, name, ranking, remote, model } = input;
  const tenant = requireTenant(store, tenantId).value;
  parseInput(z.object({ ranking: RankingSettings }), { ranking: mergePatch(tenant.ranking, ranking) });
  const model_id = model === null ? null : snapshotOf(store, tenantId, model);
  const draft = { name, ranking, remote, model, model_id };
  store.change({ kind: RANKER, action: "ranker.put", tenantId, name }, (before) => {
    if (before && JSON.stringify(before) === JSON.stringify(RankerVersion.parse({ ...before, ...draft })))
      return before;
    if (!before && store.list(RANKER, tenantId).length >= MOST_RANKERS)
      throw conflict(`name: a tenant can have ${MOST_RANKERS} rankers; delete one first`);
    return RankerVersion.parse(addVersion(store, tenantId, { ...draft, training: null, offline: null }));
  });
  storeSecrets(store, input);

  checkBudget(store, tenantId, name);
  return viewOf(store, input);
});

export const readRanker = command("ranker.read", viewOf);

export const listRankers = command("ranker.list", (store, tenantId: string) => {
  requireTenant(store, tenantId);
  return store.list(RANKER, tenantId).map(({ name }) => viewOf(store, { tenantId, name }).value);
});

/** The rollouts under way that turn up one of the tenant's rankers. */
export const rankerRollouts = (store: Store, tenantId: string): { rollout: string; ranker: string }[] =>
  store
    .list(CANARY, tenantId)
    .flatMap(({ name, value: { target } }) =>
      target.type === "ranker" ? { rollout: name, ranker: target.ranker } : [],
    );

/** What gives the ranker to viewers, if anything does. */
export function servedBy(store: Store, { tenantId, name }: Named): string | undefined {
  if (requireTenant(store, tenantId).value.ranker === name) return "the tenant";

  const experiment = runningOn(
    store.list(EXPERIMENT, tenantId).map(({ value }) => value),
    undefined,
  );
  if (Object.values(experiment?.arms ?? {}).some((arm) => arm.ranker === name)) return "an experiment";
  return rankerRollouts(store, tenantId).some((each) => each.ranker === name) ? "a rollout" : undefined;
}

/** Its versions stay, to be promoted by number. Its secrets go, so no rollback returns to it. */
export const deleteRanker = command("ranker.delete", (store, named: Named) => {
  const { tenantId, name } = named;
  viewOf(store, named);
  const user = policyOf(store, tenantId).shadow?.ranker === name ? "the shadow run" : servedBy(store, named);
  if (user) throw conflict(`name: ${user} uses this ranker`);
  store.discard({ kind: RANKER, action: "ranker.delete", tenantId, name });
  store.put(REMOTE_SECRETS, tenantId, name, null);
  forgetServed(store, tenantId, name);
  checkBudget(store, tenantId, name);
});
