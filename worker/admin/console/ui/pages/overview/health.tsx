import type { VNode } from "preact";
import type { Policy } from "../../../../../operations/guard/policy.ts";
import type { Status } from "../../../../../operations/monitoring/status.ts";
import type { Point } from "../../../../../operations/monitoring/usage.ts";
import { Badge, Card, Stat, type Tone } from "../../components/basics.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { count, duration, type Format, ms, percent, perSecond } from "../../lib/format.ts";
import { fallbackPercent, feedRate } from "../../lib/history.ts";

export function LastMinute({
  point,
  tenantsOn,
}: {
  point: Point;
  tenantsOn: Status["tenants_on"] | undefined;
}): VNode {
  const { feeds, p50_ms, p95_ms, p99_ms, cache_hit_percent } = point.personalized;
  return (
    <section class="card" aria-label="The last minute">
      <dl class="stats">
        <Stat label="Feeds" note="in the last minute">
          {perSecond(feedRate(point))}
        </Stat>
        <Stat label="Personalized" note="of all feeds">
          {percent(point.adoption_percent)}
        </Stat>
        <Stat
          label="Latency, p95"
          note={`p50 ${ms(p50_ms)} · ${`p99 ${ms(p99_ms)}`.replaceAll(" ", "\u00a0")}`}
        >
          {ms(p95_ms)}
        </Stat>
        <Stat label="Errors" note="5xx, of all requests">
          {percent(point.error_percent)}
        </Stat>
        <Stat label="Fallbacks" note="of tries to personalize">
          {percent(fallbackPercent(point))}
        </Stat>
        <Stat label="Cache hits" note="without Postgres">
          {cache_hit_percent === null && feeds > 0 ? "Unknown" : percent(cache_hit_percent)}
        </Stat>
        {tenantsOn && (
          <Stat label="Tenants on" note={`${tenantsOn.on} of ${tenantsOn.total}`}>
            {percent(tenantsOn.percent)}
          </Stat>
        )}
      </dl>
    </section>
  );
}

interface Part {
  name: string;
  state: [Tone, string];
  figures: [label: string, value: number | null, format: Format][];
}

/** What a probe could not find out is never shown as healthy. */
function stateOf(
  up: boolean | null,
  ...levels: [value: number | null, limit: number | undefined][]
): Part["state"] {
  if (up === null) return ["plain", "Unknown"];
  if (!up) return ["bad", "Down"];
  const overLimit = levels.some(([value, limit]) => value !== null && limit !== undefined && value > limit);
  return overLimit ? ["warn", "Strained"] : ["good", "Up"];
}

function flowOf(
  { events_accepted, events_processed, processing_errors }: Point,
  deadLetters: number | null,
  rules?: Policy["rules"],
): Part["state"] {
  if (processing_errors > 0) return ["warn", "Failing"];
  if (rules && (deadLetters ?? 0) > rules.queue_lag.dead_letters) return ["warn", "Dead letters"];
  if (events_processed > 0) return ["good", "Flowing"];
  return ["plain", events_accepted > 0 ? "Waiting" : "Idle"];
}

function partsOf(
  { health: { redis, postgres, queue }, queues, last_minute: minute }: Status,
  rules?: Policy["rules"],
): Part[] {
  const lag: Part["figures"] = postgres.replicas
    ? [["replica lag", postgres.replication_lag_seconds, duration]]
    : [];
  const failures = (calls: Point["redis"]): Part["figures"] =>
    calls?.failures ? [["failed calls", calls.failures, count]] : [];
  return [
    {
      name: "Redis",
      state: stateOf(redis.up, [redis.memory_percent, rules?.redis.memory_percent]),
      figures: [
        ["p99", minute.redis?.p99_ms ?? null, ms],
        ...failures(minute.redis),
        ["ping", redis.latency_ms, ms],
        ["memory", redis.memory_percent, percent],
      ],
    },
    {
      name: "Postgres",
      state: stateOf(
        postgres.up,
        [postgres.connections_percent, rules?.db_connections.percent],
        [postgres.replication_lag_seconds, rules?.replication_lag.lag_seconds],
      ),
      figures: [
        ["p95", minute.postgres?.p95_ms ?? null, ms],
        ...failures(minute.postgres),
        ["ping", postgres.latency_ms, ms],
        ["connections", postgres.connections_percent, percent],
        ...lag,
      ],
    },
    ...queues.map(({ name, backlog, oldest_seconds }): Part => {
      const waited = minute.queue_lag_seconds?.[name] ?? null;
      const limit = rules?.queue_lag.oldest_seconds;
      return {
        name: `Queue: ${name}`,
        state: stateOf(backlog === null ? null : true, [oldest_seconds, limit], [waited, limit]),
        figures: [
          ["waiting", backlog, count],
          ["oldest", oldest_seconds, duration],
          ["longest wait", waited, duration],
        ],
      };
    }),
    {
      name: "Events",
      state: flowOf(minute, queue.dead_letters, rules),
      figures: [
        ["stored", minute.events_per_second, perSecond],
        ["freshness p95", minute.signal_freshness.p95_ms, ms],
        ["errors", minute.processing_errors, count],
        ["dead letters", queue.dead_letters, count],
      ],
    },
  ];
}

const told = ({ figures }: Part): string =>
  figures
    .map(([label, value, format]) => `${label} ${value === null ? "unknown" : format(value)}`)
    .join(" · ");

export const Stores = ({ status, rules }: { status: Status; rules: Policy["rules"] | undefined }): VNode => (
  <Card
    title="Stores and pipeline"
    hint="Shared by all tenants. Latency is that of real calls in the last minute."
  >
    <Table
      label="stores"
      rows={partsOf(status, rules)}
      keyOf={(part) => part.name}
      columns={[
        { head: "Part", cell: (part) => <Titled title={part.name} note={told(part)} /> },
        {
          head: "State",
          kind: "number",
          cell: ({ state: [tone, word] }) => <Badge tone={tone}>{word}</Badge>,
        },
      ]}
    />
  </Card>
);
