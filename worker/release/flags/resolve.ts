import { z } from "zod";
import type { TenantCall } from "../../platform/http/route.ts";
import { enrol, enrolInCanary, type User } from "../assignment/arms.ts";
import { previewDecision, type Viewer } from "../assignment/assign.ts";
import { CANARY } from "../assignment/canary.ts";
import { currentPhase, drawArm, EXPERIMENT, runningOn, treatmentOf } from "../assignment/experiment.ts";
import { liveNames } from "../assignment/split.ts";
import { type Attributes, unreadableVersion } from "./conditions.ts";
import { counterOf } from "./counts.ts";
import { drawVariant, type Evaluation, evaluate } from "./evaluate.ts";
import { type Flag, PERSONALIZATION } from "./flag.ts";

/** A flag's answer for one user, in OFREP's terms. */
export const Resolution = z
  .object({
    key: z.string(),
    value: z.unknown(),
    reason: z.enum(["STATIC", "TARGETING_MATCH", "SPLIT", "DISABLED"]),
    variant: z.string(),
    /** `source` is what decided. */
    metadata: z.object({ source: z.string(), warning: z.string().optional() }),
  })
  .meta({ id: "FlagEvaluation" });
export type Resolution = z.infer<typeof Resolution>;

/** By an evaluation's source, or a feed decision's code. Whatever else decides has turned the flag off. */
const REASONS = new Map<string, Resolution["reason"]>([
  ...["blocklist", "allowlist", "rule", "blocked", "allowed"].map(
    (source) => [source, "TARGETING_MATCH"] as const,
  ),
  ...["split", "in_rollout", "not_in_rollout", "editorial_arm"].map((source) => [source, "SPLIT"] as const),
]);

function counted(
  { services, tenant }: TenantCall,
  key: string,
  variant: string,
  value: unknown,
  source: string,
): Resolution {
  services.recorder.count(tenant.tenant_id, counterOf(key, variant));
  return { key, value, reason: REASONS.get(source) ?? "DISABLED", variant, metadata: { source } };
}

export async function resolvePersonalization(call: TenantCall, viewer: Viewer): Promise<Resolution> {
  const { enabled, code } = await previewDecision(call, viewer);
  return counted(call, PERSONALIZATION, enabled ? "on" : "off", enabled, code);
}

/** Once the lease has expired the flag may have been turned off unseen, so it is served as off. */
export async function resolveFlag(
  call: TenantCall,
  flag: Flag,
  user: User,
  attributes: Attributes,
): Promise<Resolution> {
  const unreadable = unreadableVersion(
    flag.rules.flatMap((rule) => rule.when),
    attributes,
  );
  const answer = (variant: string, source: string): Resolution => {
    const resolution = counted(call, flag.key, variant, flag.variants[variant], source);
    if (unreadable)
      resolution.metadata.warning = `${unreadable} is not a version, so it meets no semver condition`;
    return resolution;
  };
  if (!call.fresh) return answer(flag.off_variant, "config_unavailable");
  const evaluation = evaluate(flag, user.id, attributes, Date.now());
  if (evaluation.source !== "split") return answer(evaluation.variant, evaluation.source);
  const resolution = answer(await enrolInFlag(call, flag, user, evaluation), "split");
  const isStatic = liveNames(flag.split).length === 1 && resolution.variant === evaluation.variant;
  return isStatic ? { ...resolution, reason: "STATIC" } : resolution;
}

/** Counts the user in the flag's experiment and rollout. A holdout, a bandit or a stopped arm may change their variant. */
async function enrolInFlag(call: TenantCall, flag: Flag, user: User, split: Evaluation): Promise<string> {
  const { tenant_id, key } = flag;
  const experiment = runningOn(call.config.all(EXPERIMENT, tenant_id).values(), key);
  let { variant } = split;
  if (experiment) {
    const { drawn_by } = currentPhase(experiment);
    if (experiment.bandit) variant = drawArm(experiment, user.id);
    else if (drawn_by) variant = drawVariant(flag, user.id, drawn_by);
    variant = treatmentOf(experiment, await enrol(call, experiment, user, variant));
  }
  for (const canary of call.config.all(CANARY, tenant_id).values()) {
    const { target } = canary;
    if (target.type !== "flag" || target.flag !== key) continue;
    enrolInCanary(call, canary, user, variant === target.variant ? "canary" : "stable");
  }
  return variant;
}
