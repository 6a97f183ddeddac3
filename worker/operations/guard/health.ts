import { z } from "zod";
import type { FEED_CAUSES } from "../../platform/telemetry/causes.ts";
import type { Observation } from "./finding.ts";
import type { Policy } from "./policy.ts";

const Figure = z.number().nullable();
const Reached = z.object({ up: z.boolean().nullable(), latency_ms: Figure });

/** What the probes last found. Null is what a provider could not say, and is never taken for healthy. */
export const Health = z.object({
  redis: Reached.extend({ memory_percent: Figure }),
  postgres: Reached.extend({
    connections_percent: Figure,
    replicas: Figure,
    replication_lag_seconds: Figure,
  }),
  queue: z.object({ backlog: Figure, oldest_seconds: Figure, dead_letters: Figure }),
});
export type Health = z.infer<typeof Health>;

export const UNKNOWN_HEALTH: Health = {
  redis: { up: null, latency_ms: null, memory_percent: null },
  postgres: {
    up: null,
    latency_ms: null,
    connections_percent: null,
    replicas: null,
    replication_lag_seconds: null,
  },
  queue: { backlog: null, oldest_seconds: null, dead_letters: null },
};

export const HEALTH_RULES = ["db_connections", "queue_lag", "redis", "postgres", "replication_lag"] as const;
export type HealthRule = (typeof HEALTH_RULES)[number];

export type Reading = Observation | "good" | "unknown";

export function atMost(limit: number, name: string, value: number | null, what: string): Reading {
  if (value === null) return "unknown";
  return value > limit
    ? { summary: `${what}: ${value} (limit ${limit})`, figures: { [name]: value } }
    : "good";
}

function answering(store: string, cause: keyof typeof FEED_CAUSES, up: boolean | null): Reading {
  if (up === null) return "unknown";
  return up ? "good" : { summary: `${store} does not answer (${cause})`, figures: { cause } };
}

/** A reading for each of a rule's conditions. */
export function judgeHealth(
  rule: HealthRule,
  { redis, postgres, queue }: Health,
  rules: Policy["rules"],
): Reading[] {
  switch (rule) {
    case "redis":
      return [
        answering("Redis", "redis_unavailable", redis.up),
        atMost(
          rules[rule].memory_percent,
          "memory_percent",
          redis.memory_percent,
          "percent of Redis's memory in use",
        ),
      ];
    case "postgres":
      return [answering("Postgres", "postgres_unavailable", postgres.up)];
    case "replication_lag": {
      const lag = postgres.replicas === 0 ? 0 : postgres.replication_lag_seconds;
      return [atMost(rules[rule].lag_seconds, "lag_seconds", lag, "seconds that a replica is behind")];
    }
    case "db_connections":
      return [
        atMost(
          rules[rule].percent,
          "percent",
          postgres.connections_percent,
          "percent of Postgres's connections in use",
        ),
      ];
    case "queue_lag":
      return [
        atMost(
          rules[rule].oldest_seconds,
          "oldest_seconds",
          queue.oldest_seconds,
          "seconds that the oldest event has waited",
        ),
        atMost(rules[rule].dead_letters, "dead_letters", queue.dead_letters, "dead letters"),
      ];
  }
}
