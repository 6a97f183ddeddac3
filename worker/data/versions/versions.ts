import { z } from "zod";
import { notFound } from "../../lib/problem.ts";
import { RANKER, RANKER_POLICY, RankerPolicy, RankerVersion } from "../../platform/config/rankers.ts";
import { kind } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";

const Window = z.object({ from: z.string(), to: z.string() });

/** How well a version foretold what users went on to enjoy. */
export const OfflineScore = z.object({
  cases: z.number(),
  ndcg_at_10: z.number(),
  /** The share of cases whose very next enjoyed video was in the top ten. */
  hit_rate: z.number().nullable().default(null),
  /** False when the model had learned from the events that it was asked about, which flatters it. */
  unseen: z.boolean().default(true),
  /** For a ranker: a digest of the tenant's settings and the model that it was scored with. */
  basis: z.number().optional(),
});
export type OfflineScore = z.infer<typeof OfflineScore>;

export const Training = z.object({
  events: z.number(),
  users: z.number(),
  window: Window.nullable(),
  settings: z.record(z.string(), z.unknown()),
});

/** A trained model, or one state of a named ranker. How it ranks never changes. */
export const Version = RankerVersion.extend({
  created_at: z.string(),
  created_by: z.string(),
  training: Training.nullable(),
  offline: OfflineScore.nullable(),
  /** When it last came to be served, other than by a rollback. Its watch counts from then. */
  promoted_at: z.string().nullable().default(null),
  /** Set when its watch rolls it back, until someone serves it again. */
  rolled_back: z.object({ at: z.string(), cause: z.string(), reason: z.string() }).nullable().default(null),
});
export type Version = z.infer<typeof Version>;
/** Named by its number. */
export const VERSION = kind("version", Version, { shared: false });

/** What was served, up to what is served now. Null is the tenant's own ranking. */
export const History = z.object({
  ranker: z.array(z.number().nullable()).default([null]),
  model: z.array(z.number().nullable()).default([]),
});
export type History = z.infer<typeof History>;
export const HISTORY = kind("served_history", History, { shared: false });

/** Beside those that are in use, or can be rolled back to. */
const KEPT = { rankers: 50, models: 20 };

export const historyOf = (store: Store, tenantId: string): History =>
  store.get(HISTORY, tenantId)?.value ?? History.parse({});

export const policyOf = (store: Store, tenantId: string): RankerPolicy =>
  store.get(RANKER_POLICY, tenantId)?.value ?? RankerPolicy.parse({});

export const isModel = (version: RankerVersion): boolean => version.name === null;

/** Newest first. */
export const versionsOf = (store: Store, tenantId: string): Version[] =>
  store
    .list(VERSION, tenantId)
    .map(({ value }) => value)
    .sort((a, b) => b.version - a.version);

/** By its number, or by the name of a ranker that stands for it. */
export function requireVersion(store: Store, tenantId: string, wanted: number | string): Version {
  const number = typeof wanted === "number" ? wanted : store.get(RANKER, tenantId, wanted)?.value.version;
  const version = findVersion(store, tenantId, number ?? null);
  if (!version) throw notFound(`version: this tenant has no version or ranker ${JSON.stringify(wanted)}`);
  return version;
}

export const findVersion = (store: Store, tenantId: string, number: number | null): Version | undefined =>
  store.get(VERSION, tenantId, String(number))?.value;

/** Does nothing where there is no such version. */
export function markVersion(
  store: Store,
  tenantId: string,
  number: number | null,
  marks: Partial<Pick<Version, "offline" | "promoted_at" | "rolled_back">>,
): void {
  const version = findVersion(store, tenantId, number);
  if (version) store.put(VERSION, tenantId, String(number), { ...version, ...marks });
}

type Draft = Omit<Version, "version" | "created_at" | "created_by" | "promoted_at" | "rolled_back">;

export function addVersion(store: Store, tenantId: string, draft: Draft): Version {
  const earlier = versionsOf(store, tenantId);
  const number = (earlier[0]?.version ?? 0) + 1;
  const created_at = new Date(store.now).toISOString();
  const version = {
    version: number,
    ...draft,
    created_at,
    created_by: store.actor,
    promoted_at: null,
    rolled_back: null,
  };
  store.put(VERSION, tenantId, String(number), version);
  dropOld(store, tenantId, [version, ...earlier]);
  return version;
}

function dropOld(store: Store, tenantId: string, versions: Version[]): void {
  const { ranker, model } = historyOf(store, tenantId);
  const newest = [
    ...versions.filter(isModel).slice(0, KEPT.models),
    ...versions.filter((each) => !isModel(each)).slice(0, KEPT.rankers),
  ];
  const named = store.list(RANKER, tenantId).map(({ value }) => value);
  const kept = new Set([...ranker, ...model, ...[...newest, ...named].map((each) => each.version)]);
  for (const each of versions) if (kept.has(each.version)) kept.add(each.model);
  for (const { version } of versions)
    if (!kept.has(version)) store.put(VERSION, tenantId, String(version), null);
}
