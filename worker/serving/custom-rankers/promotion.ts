import { z } from "zod";
import {
  earlierServed,
  Part,
  serve,
  servedOf,
  stepBack,
  Watch,
  watchesOf,
} from "../../data/versions/history.ts";
import {
  findVersion,
  isModel,
  markVersion,
  OfflineScore,
  policyOf,
  requireVersion,
  Version,
  versionsOf,
} from "../../data/versions/versions.ts";
import { mergePatch } from "../../lib/json.ts";
import { conflict, invalid, parseInput } from "../../lib/problem.ts";
import { RANKER, RANKER_POLICY, RankerPolicy } from "../../platform/config/rankers.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import { command, type Store } from "../../platform/control/store.ts";
import type { Backtest } from "./backtest.ts";
import { rankerRollouts } from "./commands.ts";
import { withCurrentScores } from "./score-basis.ts";

/** Of a backtest's cases. With more, its score is partly the built-in ranker's. */
const MOST_FALLBACKS = 0.05;

export const Serving = z.object({
  /** Version numbers. A null ranker is the tenant's own ranking. */
  served: z.object({ ranker: z.number().nullable(), model: z.number().nullable() }),
  /** Which of the two have something to go back to. */
  can_roll_back: z.array(Part),
  pinned: z.boolean(),
  /** The served versions that are rolled back if they fail before `until`. */
  watching: z.array(Watch),
});
export type Serving = z.infer<typeof Serving>;

export const Registry = Serving.extend({ versions: z.array(Version) });
export type Registry = z.infer<typeof Registry>;

function servingOf(store: Store, tenantId: string): Serving {
  return {
    served: servedOf(store, tenantId),
    can_roll_back: Part.options.filter((part) => earlierServed(store, tenantId, part).length > 0),
    pinned: policyOf(store, tenantId).pinned,
    watching: watchesOf(store, tenantId),
  };
}

const readRegistry = command(
  "version.list",
  (store, tenantId: string): Registry => ({
    ...servingOf(store, tenantId),
    versions: withCurrentScores(store, tenantId, versionsOf(store, tenantId)),
  }),
);

const findVersions = command(
  "version.find",
  (store, input: { tenantId: string; wanted: (number | string)[] }) => {
    requireTenant(store, input.tenantId);
    return input.wanted.map((each) => requireVersion(store, input.tenantId, each));
  },
);

interface Scores {
  tenantId: string;
  scores: Backtest[];
  /** What each was measured on. An isolate of an earlier release sends none. */
  bases?: number[];
}

/** A model keeps the score of its training, which is what drift is measured from. */
const keepScores = command("version.score", (store, { tenantId, scores, bases }: Scores) => {
  for (const [place, score] of scores.entries()) {
    const version = findVersion(store, tenantId, score.version);
    if (!version || isModel(version) || !isReliable(score)) continue;
    markVersion(store, tenantId, score.version, {
      offline: OfflineScore.parse({ ...score, basis: bases?.[place] }),
    });
  }
});

export const isReliable = ({ cases, fallbacks }: Backtest): boolean =>
  cases > 0 && fallbacks <= MOST_FALLBACKS * cases;

const readPolicy = command("ranker_policy.read", (store, tenantId: string) => {
  requireTenant(store, tenantId);
  return store.get(RANKER_POLICY, tenantId) ?? { value: policyOf(store, tenantId), version: 0 };
});

const patchPolicy = command(
  "ranker_policy.patch",
  (store, { tenantId, patch }: { tenantId: string; patch: unknown }) => {
    requireTenant(store, tenantId);
    return store.change({ kind: RANKER_POLICY, action: "ranker_policy.update", tenantId }, (before) => {
      const policy = parseInput(RankerPolicy, mergePatch(before, patch));
      const name = policy.shadow?.ranker;
      if (name !== undefined && !store.get(RANKER, tenantId, name))
        throw invalid("shadow.ranker", `this tenant has no ranker ${JSON.stringify(name)}`);
      return policy;
    });
  },
);

/** A rollout goes on serving its ranker to the canary, whatever the tenant's own is. */
function checkNoRollout(store: Store, tenantId: string): void {
  const [active] = rankerRollouts(store, tenantId);
  if (active) {
    throw conflict(
      `tenant_id: a rollout is changing this tenant's ranker; end it with \`edgefeed rollout rollback ${active.rollout}\``,
    );
  }
}

interface Promotion {
  tenantId: string;
  version: number;
  /** The score that it needs. */
  least: number;
  pin: boolean;
}

const promote = command("version.promote", (store, { tenantId, least, pin, ...input }: Promotion) => {
  const version = requireVersion(store, tenantId, input.version);
  const offline = withCurrentScores(store, tenantId, [version])[0]?.offline ?? null;
  if ((offline?.ndcg_at_10 ?? 0) < least) {
    const has = offline
      ? `an NDCG@10 of ${offline.ndcg_at_10.toFixed(4)}`
      : "no offline score with the present settings and model";
    throw conflict(`min_ndcg_at_10: version ${version.version} has ${has}, and needs ${least}`);
  }
  if (pin && !isModel(version)) throw invalid("pin", "is for a model; a ranker stays until it is changed");
  if (!isModel(version)) checkNoRollout(store, tenantId);
  const action = isModel(version) ? "model.promote" : "ranker.promote";
  serve(store, tenantId, version, { action, evidence: { version: version.version, offline } });
  if (pin) patchPolicy.run(store, { tenantId, patch: { pinned: true } });
  return servingOf(store, tenantId);
});

/** `from` is what the caller saw being served, so a repeated call does not go back twice. */
const rollBack = command(
  "version.roll_back",
  (store, { tenantId, part, from }: { tenantId: string; part: Part; from: number | null }) => {
    if (servingOf(store, tenantId).served[part] !== from) return servingOf(store, tenantId);
    if (part === "ranker") checkNoRollout(store, tenantId);
    if (earlierServed(store, tenantId, part).length === 0)
      throw conflict(`part: this tenant has served no earlier ${part}`);
    stepBack(store, tenantId, part, { action: `${part}.roll_back` });
    // Or else the next training would undo it.
    if (part === "model") patchPolicy.run(store, { tenantId, patch: { pinned: true } });
    return servingOf(store, tenantId);
  },
);

export const registry = {
  readRegistry,
  findVersions,
  keepScores,
  readPolicy,
  patchPolicy,
  promote,
  rollBack,
};
