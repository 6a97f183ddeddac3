import type { Status } from "../../worker/operations/monitoring/status.ts";
import type { Point } from "../../worker/operations/monitoring/usage.ts";
import { describeAlerts } from "./commands/alerts.ts";
import { printable, table } from "./output.ts";

// A Worker of an earlier release leaves out some fields, hence the defaults in this file.

const known = (value: number | null | undefined, unit = ""): string =>
  typeof value === "number" ? `${value}${unit}` : "unknown";

function describeStores({ health: { redis, postgres }, last_minute: minute }: Status): string[] {
  const state = ({ up, latency_ms }: typeof redis | typeof postgres): string =>
    up === null ? "unknown" : up ? `up, ${latency_ms} ms` : "DOWN";
  const calls = (figures: Point["redis"], level: "p95" | "p99"): string =>
    `${level} of calls ${known(figures?.[`${level}_ms`], " ms")}${figures?.failures ? `; failed calls ${figures.failures}` : ""}`;
  const lag =
    postgres.replicas === 0 ? "no replica" : `replica lag ${known(postgres.replication_lag_seconds, " s")}`;
  return [
    `Redis     ${state(redis)}; ${calls(minute.redis, "p99")}; memory ${known(redis.memory_percent, "%")}`,
    `Postgres  ${state(postgres)}; ${calls(minute.postgres, "p95")}; connections ${known(postgres.connections_percent, "%")}; ${lag}`,
  ];
}

const describeQueues = ({ health: { queue }, queues = [], last_minute }: Status): string[] => [
  `Queue     backlog ${known(queue.backlog)}; oldest ${known(queue.oldest_seconds, " s")}; dead letters ${known(queue.dead_letters)}`,
  ...queues.map(
    ({ name, backlog, oldest_seconds }) =>
      `          ${name}: backlog ${known(backlog)}; oldest ${known(oldest_seconds, " s")}; longest wait in the last minute ${known(last_minute.queue_lag_seconds?.[name], " s")}`,
  ),
];

const trafficCells = ({ personalized, ...point }: Point): unknown[] => [
  point.requests_per_second,
  point.adoption_percent,
  personalized.p95_ms,
  personalized.p99_ms,
  point.error_percent,
  personalized.degraded,
  personalized.feeds > 0 ? known(personalized.cache_hit_percent) : null,
  point.events_per_second,
];

const describeTraffic = ({ last_minute, tenants }: Status): string =>
  table(
    [
      "last minute",
      "guard",
      "rollout",
      "req/s",
      "personalized %",
      "p95 ms",
      "p99 ms",
      "5xx %",
      "fell back",
      "cache %",
      "events/s",
      "state",
    ],
    [
      ["(all)", null, null, ...trafficCells(last_minute), null],
      ...tenants.map((each) => [
        each.tenant_id,
        each.guard_state,
        each.personalization_enabled
          ? `${each.effective_rollout_percentage}% of ${each.rollout_percentage}%`
          : "off",
        ...trafficCells(each.last_minute),
        each.traffic_state,
      ]),
    ],
  );

const MOST_NAMED = 10;

/** One paragraph for each cause, with the tenants that it hit hardest. */
const describeFallbacks = ({ fallbacks = [], tenants }: Status): string[] =>
  fallbacks.map(({ kind, cause, count, percent, explanation, check }) => {
    const hit = tenants
      .flatMap(({ tenant_id, fallbacks: own }) =>
        own
          .filter((each) => each.kind === kind && each.cause === cause)
          .map((each) => ({ tenant_id, ...each })),
      )
      .sort((a, b) => b.count - a.count)
      .map((each) => `${each.tenant_id} (${known(each.percent, "%")})`);
    const more = hit.length > MOST_NAMED ? `, and ${hit.length - MOST_NAMED} more` : "";
    const feeds = `${count} ${count === 1 ? "feed" : "feeds"} (${known(percent, "%")})`;
    return [
      `${kind === "feed" ? "Fallback " : "Ranker   "} ${cause}: ${feeds} fell back to ${kind === "feed" ? "editorial" : "the built-in ranker"}`,
      `          Why: ${explanation}.`,
      `          Tenants: ${hit.slice(0, MOST_NAMED).join(", ")}${more}.`,
      `          ${check}`,
    ]
      .map(printable)
      .join("\n");
  });

function describeVersions({ versions = [], version_comparison: comparison }: Status): string[] {
  if (versions.length === 0) return [];
  const rows = table(
    ["version", "tag", "runtime", "requests", "5xx %", "fell back %", "p50 ms", "p95 ms", "p99 ms"],
    versions.map((each) => [
      each.id ?? "(unreported)",
      each.tag,
      each.runtime,
      each.requests,
      each.error_percent,
      each.fallback_percent,
      each.p50_ms,
      each.p95_ms,
      each.p99_ms,
    ]),
  );
  if (!comparison) return [rows];
  return [
    `${rows}\n${comparison.result === "worse" ? "WARNING  " : "Compared "} ${printable(comparison.summary)}.`,
  ];
}

/** What `edgefeed status` prints. The causes come before the tenants, of which there may be hundreds. */
export function describeStatus(status: Status): string {
  const { kill_switch, deployment_enabled, tenants_on: on, alerts } = status;
  const { killed, changed_by, changed_at, reason, except } = kill_switch;
  const but = except.length > 0 ? ` (except ${except.join(", ")})` : "";
  const head = [
    `Status    ${status.status}`,
    `Switch    ${killed ? printable(`KILLED${but} by ${changed_by} at ${changed_at}: ${reason}`) : "not killed"}`,
    ...(deployment_enabled ? [] : ["          PERSONALIZATION_ENABLED is off, so every feed is editorial"]),
    ...(on?.total ? [`Tenants   ${on.on} of ${on.total} on (${on.percent}%)`] : []),
    ...describeStores(status),
    ...describeQueues(status),
  ];
  return [
    head.join("\n"),
    ...describeFallbacks(status),
    ...describeVersions(status),
    describeTraffic(status),
    alerts.length > 0 ? describeAlerts(alerts) : "No alert is open.",
  ].join("\n\n");
}
