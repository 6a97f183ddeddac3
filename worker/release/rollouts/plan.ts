import { z } from "zod";
import { Name, text } from "../../lib/fields.ts";
import { murmur3 } from "../assignment/bucket.ts";
import { Target } from "../assignment/canary.ts";
import { MetricFields } from "../assignment/metric.ts";

/** Null turns a gate off. */
const Limit = z.number().min(0).nullable();

/** Rates and increases are fractions: 0.5 is +50%. */
const Gates = z.strictObject({
  max_error_rate: z.number().gt(0).lt(1).nullable(),
  max_p95_ms: Limit,
  max_error_increase: Limit,
  /** An increase no larger than the slack passes, however large it is beside next to nothing. */
  error_rate_slack: z.number().min(0).max(1),
  max_p95_increase: Limit,
  p95_slack_ms: z.number().min(0),
  max_cost_increase: Limit,
  /** Each may be worse in the canary by its tolerance. */
  metrics: z.array(MetricFields.extend({ tolerance: z.number().min(0).max(10).default(0.05) })).max(10),
  /** On each side, before cost or a metric is judged. */
  min_users: z.int().min(2),
  no_open_page: z.boolean(),
  /** Someone must approve before the rollout leaves the stage. */
  approval: z.boolean(),
});
export type Gates = z.infer<typeof Gates>;

const DEFAULT_GATES: Gates = {
  max_error_rate: 0.02,
  max_p95_ms: null,
  max_error_increase: 0.5,
  error_rate_slack: 0.001,
  max_p95_increase: 0.3,
  p95_slack_ms: 25,
  max_cost_increase: 0.5,
  metrics: [],
  min_users: 100,
  no_open_page: true,
  approval: false,
};

/** Here the stable side is editorial, which reads no store: a healthy canary is slower by a Redis read. */
const PERSONALIZATION_GATES: Gates = { ...DEFAULT_GATES, p95_slack_ms: 100 };

const Percentage = z.number().min(0.01).max(100);
const Seconds = z
  .number()
  .min(0)
  .max(365 * 86_400);
const WATCH_SECONDS = 3_600;
const Samples = z.int().min(1);

/** Tenants that have one of the ids or labels, or are among a salted percentage of all tenants. */
const Tenants = z
  .strictObject({
    ids: z.array(Name).min(1).max(1_000).optional(),
    labels: z.array(Name).min(1).max(20).optional(),
    percentage: Percentage.optional(),
  })
  .refine((tenants) => Object.keys(tenants).length > 0, "needs ids, labels or percentage");

const Stage = z.strictObject({
  /** Of each tenant's users. */
  percentage: Percentage,
  /** Left out, all that the plan covers. */
  tenants: Tenants.optional(),
  min_seconds: Seconds,
  min_samples: Samples,
  gates: Gates,
});
export type Stage = z.infer<typeof Stage>;

/** A plan with every stage spelled out, so that new defaults never change one that runs. */
export const Plan = z.object({
  description: z.string(),
  /** Null for the whole fleet. */
  tenant_id: Name.nullable(),
  target: Target,
  check_seconds: z.number(),
  watch_seconds: z.number().default(WATCH_SECONDS),
  stages: z.tuple([Stage], Stage),
});
export type Plan = z.infer<typeof Plan>;

const StageSettings = Stage.partial().extend({
  percentage: Percentage.default(100),
  gates: Gates.partial().optional(),
});
type StageSettings = z.infer<typeof StageSettings>;

const PRESETS: Record<"canary" | "fleet", StageSettings[]> = {
  canary: [1, 5, 25, 50, 100].map((percentage) => ({ percentage })),
  fleet: [
    { tenants: { labels: ["internal"] }, percentage: 100 },
    { tenants: { labels: ["beta"] }, percentage: 50 },
    { tenants: { percentage: 25 }, percentage: 100 },
    { percentage: 100 },
  ],
};

/** The fleet's preset at a slow pace: how many weeks each of its four phases lasts, and how much engagement may fall. */
const PacedFleet = z.strictObject({
  name: z.literal("fleet"),
  weeks: z.array(z.number().min(0).max(52)).length(PRESETS.fleet.length).optional(),
  engagement: z.number().gt(0).max(1).optional(),
});
const Preset = z.union([z.enum(["canary", "fleet"]), PacedFleet], {
  error: "must be canary, fleet, or {name: fleet, weeks: [four numbers], engagement: a fraction}",
});

/** Engagement is compared with users who are held back, and at 100% there are none. */
const HELD_BACK_TO = 90;

function stagesOf(preset: z.infer<typeof Preset>, gates: StageSettings["gates"]): StageSettings[] {
  if (typeof preset === "string") return PRESETS[preset];
  const { weeks, engagement: tolerance } = preset;
  const phases = PRESETS.fleet.map((stage, index) =>
    weeks ? { ...stage, min_seconds: (weeks[index] ?? 0) * 7 * 86_400 } : stage,
  );
  if (tolerance === undefined) return phases;
  const own = gates?.metrics ?? [];
  const usual = ["click_through", "completion"].filter((name) => !own.some((each) => each.name === name));
  const metrics = [...own, ...usual.map((name) => ({ name, tolerance }))];
  // Internal tenants have too few users to compare.
  const compared = phases
    .slice(1)
    .map((stage) => ({ ...stage, percentage: Math.min(stage.percentage, HELD_BACK_TO), gates: { metrics } }));
  return [...phases.slice(0, 1), ...compared, { percentage: 100 }];
}

/** A plan as an operator writes it. `min_seconds`, `min_samples` and `gates` are each stage's defaults. */
export const PlanSettings = z
  .strictObject({
    description: text(1_000).default(""),
    tenant_id: Name.nullable().default(null),
    target: Target,
    preset: Preset.optional(),
    stages: z.array(StageSettings).min(1).max(20).optional(),
    min_seconds: Seconds.default(3_600),
    min_samples: Samples.default(500),
    gates: Gates.partial().optional(),
    check_seconds: z.number().min(1).max(3_600).default(10),
    /** How long a variant is watched after completion. */
    watch_seconds: Seconds.default(WATCH_SECONDS),
  })
  .superRefine(({ preset, stages, tenant_id, target }, context) => {
    const refuse = (path: (string | number)[], message: string): void =>
      context.addIssue({ code: "custom", path, message });
    if ((preset === undefined) === (stages === undefined))
      refuse(["stages"], "give either stages or a preset");
    const all = stages ?? (preset ? stagesOf(preset, undefined) : []);
    const choosesTenants = all.some((stage) => stage.tenants);
    // A forgotten tenant_id must not turn one tenant's plan into everybody's.
    if (tenant_id === null && !choosesTenants)
      refuse(["tenant_id"], "is needed unless a stage chooses tenants");
    if (tenant_id !== null && choosesTenants)
      refuse(["tenant_id"], "must be left out when stages choose tenants");
    all.forEach(({ percentage }, index) => {
      if (target.type === "personalization" && !Number.isInteger(percentage)) {
        refuse(["stages", index, "percentage"], "must be a whole number for personalization");
      }
      if (!choosesTenants && percentage < (all[index - 1]?.percentage ?? 0)) {
        refuse(["stages", index, "percentage"], "must not be below the stage before it");
      }
    });
    if (
      target.type === "ranker" &&
      all.some((stage, index) => index === all.length - 1 && stage.percentage < 100)
    ) {
      refuse(["stages"], "must end at 100%, because a tenant serves one ranker");
    }
  });
export type PlanSettings = z.infer<typeof PlanSettings>;

export function toPlan({ preset, stages, min_seconds, min_samples, gates, ...plan }: PlanSettings): Plan {
  const defaults = plan.target.type === "personalization" ? PERSONALIZATION_GATES : DEFAULT_GATES;
  return Plan.parse({
    ...plan,
    stages: (stages ?? stagesOf(preset ?? "canary", gates)).map((stage) => ({
      min_seconds,
      min_samples,
      ...stage,
      gates: { ...defaults, ...gates, ...stage.gates },
    })),
  });
}

/** The tenants that a stage of the rollout called `name` takes in. A percentage of them is rounded up. */
export function chosen<T extends { tenant_id: string; labels: string[] }>(
  name: string,
  plan: Plan,
  { tenants }: Stage,
  fleet: T[],
): T[] {
  if (plan.tenant_id !== null) return fleet.filter((tenant) => tenant.tenant_id === plan.tenant_id);
  if (!tenants) return fleet;
  const { ids = [], labels = [], percentage = 0 } = tenants;
  const turn = (tenant: T): number => murmur3(`fleet/${name}\n${tenant.tenant_id}`);
  return fleet
    .toSorted((a, b) => turn(a) - turn(b))
    .filter(
      (tenant, place) =>
        place < (fleet.length * percentage) / 100 ||
        ids.includes(tenant.tenant_id) ||
        labels.some((label) => tenant.labels.includes(label)),
    );
}
