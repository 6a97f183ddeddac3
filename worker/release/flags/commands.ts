import { mergePatch } from "../../lib/json.ts";
import { conflict, invalid, notFound, parseInput, tooLarge } from "../../lib/problem.ts";
import { sum } from "../../lib/statistics/moments.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import type { Versioned } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import { EXPERIMENT, type Experiment, runningOn } from "../assignment/experiment.ts";

import { forgetCounts } from "./counts.ts";
import { FLAG, type Flag, FlagSettings, PERSONALIZATION } from "./flag.ts";

/** Every isolate holds every flag. */
const MOST_FLAGS = 500;
const MOST_CHARACTERS = 2_000_000;

export interface Named {
  tenant_id: string;
  key: string;
}

function requireFlag(store: Store, { tenant_id, key }: Named): Versioned<Flag> {
  requireTenant(store, tenant_id);
  const flag = store.get(FLAG, tenant_id, key);
  if (!flag) throw notFound(`key: this tenant has no flag ${JSON.stringify(key)}`);
  return flag;
}

/** The one running experiment on a flag or, for no flag, on the feed. */
export const experimentOn = (
  store: Store,
  tenantId: string,
  flag: string | undefined,
): Experiment | undefined =>
  runningOn(
    store.list(EXPERIMENT, tenantId).map((entry) => entry.value),
    flag,
  );

/** Every change of a flag goes through here, so that `updated_at` is true. */
export function writeFlag(store: Store, flag: Flag, reason?: string): Versioned<Flag> {
  const { tenant_id: tenantId, key: name } = flag;
  return store.change({ kind: FLAG, action: "flag.put", tenantId, name, reason }, (before) =>
    before && JSON.stringify(before) === JSON.stringify(flag)
      ? before
      : { ...flag, updated_at: new Date(store.now).toISOString() },
  );
}

function save(store: Store, { tenant_id, key }: Named, settings: FlagSettings): Versioned<Flag> {
  const flags = store.list(FLAG, tenant_id).map((entry) => entry.value);
  const others = flags.filter((flag) => flag.key !== key);
  if (others.length >= MOST_FLAGS)
    throw conflict(`key: a tenant can have ${MOST_FLAGS} flags; delete one first`);
  if (sum([settings, ...others].map((flag) => JSON.stringify(flag).length)) > MOST_CHARACTERS) {
    throw tooLarge(`body: a tenant's flags must be at most ${MOST_CHARACTERS} characters of JSON together`);
  }
  const now = new Date(store.now).toISOString();
  const { created_at = now, updated_at = now } = flags.find((flag) => flag.key === key) ?? {};
  return writeFlag(store, { ...settings, tenant_id, key, created_at, updated_at });
}

export const putFlag = command("flag.put", (store, input: Named & { settings: FlagSettings }) => {
  requireTenant(store, input.tenant_id);
  if (input.key === PERSONALIZATION) throw invalid("key", "is the built-in flag; change the tenant instead");
  return save(store, input, input.settings);
});

export const patchFlag = command("flag.patch", (store, input: Named & { patch: unknown }) => {
  const { tenant_id, key, created_at, updated_at, ...settings } = requireFlag(store, input).value;
  return save(store, input, parseInput(FlagSettings, mergePatch(settings, input.patch)));
});

export const readFlag = command("flag.read", requireFlag);

export const deleteFlag = command("flag.delete", (store, named: Named) => {
  const { tenant_id: tenantId, key: name } = requireFlag(store, named).value;
  const experiment = experimentOn(store, tenantId, name);
  if (experiment) throw conflict(`key: experiment ${experiment.key} runs on this flag; stop it first`);
  store.discard({ kind: FLAG, action: "flag.delete", tenantId, name });
  forgetCounts(store, tenantId, name);
});
