import { z } from "zod";

const DAY_SECONDS = 86_400;
const percent = (initial: number): z.ZodDefault<z.ZodNumber> => z.number().min(0).max(100).default(initial);
const limit = (initial: number): z.ZodDefault<z.ZodNumber> => z.number().nonnegative().default(initial);
const whole = (initial: number): z.ZodDefault<z.ZodInt> => z.int().min(1).default(initial);
const enabled = z.boolean().default(true);
const lasting = (seconds: number): { enabled: typeof enabled; for_seconds: z.ZodDefault<z.ZodNumber> } => ({
  enabled,
  for_seconds: z.number().min(0).max(DAY_SECONDS).default(seconds),
});

/** Every field has a default, so a merge patch that sets one to null restores it. */
function section<Shape extends Record<string, z.ZodDefault | z.ZodPrefault>>(
  shape: Shape,
): z.ZodPrefault<z.ZodObject<Shape, z.core.$strict>> {
  const schema = z.strictObject(shape);
  return schema.prefault({} as z.input<typeof schema>);
}

const Rules = section({
  latency_info: section({ ...lasting(0), p95_ms: limit(150), p99_ms: limit(400) }),
  latency_warning: section({ ...lasting(60), p95_ms: limit(180), p99_ms: limit(450) }),
  latency_critical: section({ ...lasting(120), p95_ms: limit(200), p99_ms: limit(500) }),
  latency_mitigate: section({ ...lasting(180), p95_ms: limit(200), p99_ms: limit(500) }),
  latency_kill: section({ ...lasting(180), p95_ms: limit(225), p99_ms: limit(550) }),
  errors_warning: section({ ...lasting(120), percent: percent(1) }),
  errors_critical: section({ ...lasting(120), percent: percent(5) }),
  errors_kill: section({ ...lasting(180), percent: percent(1) }),
  degraded_critical: section({ ...lasting(60), percent: percent(20) }),
  degraded_kill: section({ ...lasting(180), percent: percent(20) }),
  small_tenant_kill: section({
    ...lasting(300),
    percent: percent(25),
    min_bad_feeds: whole(4),
    max_feeds_per_second: limit(3),
  }),
  engagement_kill: section({
    enabled,
    drop_percent: percent(20),
    confidence: z.number().min(0.5).lt(1).default(0.99),
    min_users: z.int().min(2).default(100),
    lookback_seconds: z
      .number()
      .min(1)
      .max(30 * DAY_SECONDS)
      .default(DAY_SECONDS),
    baseline_seconds: z
      .number()
      .min(1)
      .max(60 * DAY_SECONDS)
      .default(7 * DAY_SECONDS),
    every_windows: whole(30),
  }),
  capacity: section({ ...lasting(60), requests_per_second: limit(3_500) }),
  cache_hit_rate: section({ ...lasting(600), min_percent: percent(80) }),
  redis: section({ ...lasting(60), memory_percent: percent(90) }),
  postgres: section(lasting(60)),
  replication_lag: section({ ...lasting(60), lag_seconds: limit(60) }),
  db_connections: section({ ...lasting(60), percent: percent(80) }),
  queue_lag: section({ ...lasting(0), oldest_seconds: limit(600), dead_letters: limit(0) }),
  pipeline_stopped: section(lasting(600)),
  traffic_spike: section({ ...lasting(0), factor: z.number().min(1).default(2), usual_windows: whole(360) }),
  slow_query: section({ enabled, ms: limit(1_000) }),
  config_change: section({ enabled }),
});

export const Policy = z
  .strictObject({
    window_seconds: z.number().min(0.1).max(3_600).default(10),
    /** A window is stretched until it holds this many requests. */
    min_samples: whole(100),
    /** The share of a breach's windows in which it must have held. */
    held_percent: percent(80),
    /** The fewest good windows in a row that end a breach. */
    recovery_windows: whole(3),
    /** After this many windows with nothing to judge, a breach is forgotten. */
    idle_windows: whole(60),
    /** The guard acts on the whole fleet only when a breach spans `min_tenants`, and over `percent` of those with traffic. */
    fleet: section({
      min_tenants: z.int().min(2).default(2),
      percent: percent(50),
      /** How long a tenant's kill may wait for others that crossed the limit just after it. */
      wait_windows: z.int().min(0).max(100).default(3),
    }),
    rules: Rules,
  })
  .meta({ id: "GuardPolicy" });
export type Policy = z.infer<typeof Policy>;
export type RuleName = keyof Policy["rules"];

export const DEFAULT_POLICY: Policy = Policy.parse({});
