import type { RuleName } from "./policy.ts";

/** What a rule does when it fires, from the mildest up. */
export type Consequence = "console" | "warning" | "page" | "halve" | "kill";

export const CONSEQUENCES: Record<RuleName, Consequence> = {
  latency_info: "console",
  latency_warning: "warning",
  latency_critical: "page",
  latency_mitigate: "halve",
  latency_kill: "kill",
  errors_warning: "warning",
  errors_critical: "page",
  errors_kill: "kill",
  degraded_critical: "page",
  degraded_kill: "kill",
  small_tenant_kill: "kill",
  engagement_kill: "kill",
  capacity: "warning",
  cache_hit_rate: "warning",
  redis: "page",
  postgres: "page",
  replication_lag: "page",
  db_connections: "warning",
  queue_lag: "warning",
  pipeline_stopped: "page",
  traffic_spike: "console",
  slow_query: "console",
  config_change: "console",
};

export const isRule = (name: string): name is RuleName => Object.hasOwn(CONSEQUENCES, name);
export const acts = (rule: RuleName): boolean => ["halve", "kill"].includes(CONSEQUENCES[rule]);
