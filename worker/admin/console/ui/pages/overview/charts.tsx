import type { VNode } from "preact";
import type { Policy } from "../../../../../operations/guard/policy.ts";
import type { Point } from "../../../../../operations/monitoring/usage.ts";
import { Card, Empty } from "../../components/basics.tsx";
import { Chart } from "../../components/chart.tsx";
import type { Line, Plot } from "../../components/plot.ts";
import { duration, ms, percent, perSecond, total } from "../../lib/format.ts";
import { fallbackPercent, feedRate, type History, personalizedRate } from "../../lib/history.ts";
import type { AuditEntry } from "../../lib/types.ts";
import { subjectOf } from "../audit.tsx";
import { causeName } from "./fallbacks.tsx";

type Rules = Policy["rules"];

function latencyLimits({ latency_warning: warning, latency_kill: kill }: Rules): Plot["limits"] {
  return (["p95", "p99"] as const).flatMap((level) =>
    [
      { rule: warning, action: "warns", colour: "warn" },
      { rule: kill, action: "kills", colour: "bad" },
    ]
      .filter(({ rule }) => rule.enabled)
      .map(({ rule, action, colour }) => ({
        value: rule[`${level}_ms`],
        label: `${level} ${action}`,
        colour,
      })),
  );
}

const failureLimits = ({ errors_kill: errors, degraded_kill: fallbacks }: Rules): Plot["limits"] =>
  Object.entries({ errors, fallbacks })
    .filter(([, rule]) => rule.enabled)
    .map(([name, rule]) => ({ value: rule.percent, label: `${name} kill`, colour: "bad" }));

const COLOURS = ["accent", "teal", "amber", "bad", "good", "grey", "warn", "text"];

/** Each cause's share of the tries to personalize. History from before causes were kept has none. */
function causesOf({
  personalized: { feeds, degraded },
  fallbacks = {},
  ranker_fallbacks = {},
}: Point): Record<string, number> {
  const counts = [
    ...Object.entries(fallbacks),
    ...Object.entries(ranker_fallbacks).map(
      ([cause, count]) => [causeName({ kind: "ranker", cause }), count] as const,
    ),
    ["Cause not recorded", degraded - total(Object.values(fallbacks))] as const,
  ];
  return Object.fromEntries(
    counts.flatMap(([name, count]) => (count > 0 && feeds > 0 ? [[name, (100 * count) / feeds]] : [])),
  );
}

interface Props {
  history: History;
  rules: Rules | undefined;
  changes: AuditEntry[];
}

export function Charts({ history, rules, changes }: Props): VNode {
  // The time before the first traffic is left out, so that a young service fills its charts.
  const first = history.points.findIndex((point) => feedRate(point) > 0);
  if (first < 0) {
    return (
      <Card title="Traffic">
        <Empty>No feeds were served in this time.</Empty>
      </Card>
    );
  }
  const from = Math.min(first, history.times.length - 15);
  const [times, points] = [history.times.slice(from), history.points.slice(from)];
  const marks = changes.map((entry) => ({
    at: Date.parse(entry.at) / 1_000,
    label: `${entry.action} ${subjectOf(entry)} by ${entry.actor}`,
  }));
  const line = (label: string, colour: string, of: (point: Point) => number | null): Line => ({
    label,
    colour,
    values: points.map((point) => (point ? of(point) : null)),
  });
  /** A line for each name that any point has. `absent` is the value at a point that lacks it. */
  const linesOf = (
    of: (point: Point) => Record<string, number>,
    absent: (point: Point) => number | null,
  ): Line[] => {
    const known = new Map(points.flatMap((point) => (point ? [[point, of(point)]] : [])));
    const names = new Set([...known.values()].flatMap(Object.keys));
    return [...names]
      .sort()
      .map((name, place) =>
        line(
          name,
          COLOURS[place % COLOURS.length] ?? "grey",
          (point) => known.get(point)?.[name] ?? absent(point),
        ),
      );
  };
  const causes = linesOf(causesOf, (point) => (point.personalized.feeds > 0 ? 0 : null));
  const lags = linesOf(
    (point) => point.queue_lag_seconds ?? {},
    () => null,
  );
  const chart = (title: string, hint: string, plot: Omit<Plot, "times">): VNode => (
    <Card title={title} hint={hint}>
      <Chart label={title} times={times} marks={marks} {...plot} />
    </Card>
  );

  return (
    <div class="columns">
      {chart("Latency", "Of feeds that tried to personalize, with the guard's thresholds.", {
        format: ms,
        limits: rules && latencyLimits(rules),
        lines: [
          line("p50", "grey", (point) => point.personalized.p50_ms),
          line("p95", "accent", (point) => point.personalized.p95_ms),
          line("p99", "teal", (point) => point.personalized.p99_ms),
        ],
      })}
      {chart("Traffic", "Feeds served each second.", {
        format: perSecond,
        lines: [
          { label: "All feeds", colour: "grey", filled: true, values: points.map(feedRate) },
          { label: "Personalized", colour: "accent", filled: true, values: points.map(personalizedRate) },
        ],
      })}
      {chart(
        "Errors and fallbacks",
        "A fallback is an editorial feed served in place of a personalized one.",
        {
          format: percent,
          limits: rules && failureLimits(rules),
          lines: [
            line("Errors", "bad", (point) => point.error_percent),
            line("Fallbacks", "amber", fallbackPercent),
          ],
        },
      )}
      {causes.length > 0 &&
        chart("Fallbacks by cause", "As a share of the feeds that tried to personalize.", {
          format: percent,
          lines: causes,
        })}
      {chart(
        "Adoption and cache",
        "Adoption is the share of feeds personalized. A cache hit needs no Postgres.",
        {
          format: percent,
          reach: [0, 100],
          fixed: true,
          lines: [
            line("Adoption", "accent", (point) => point.adoption_percent),
            line("Cache hits", "teal", (point) => point.personalized.cache_hit_percent),
            ...(points.some((point) => point?.tenants_on)
              ? [line("Tenants on", "grey", (point) => point.tenants_on?.percent ?? null)]
              : []),
          ],
        },
      )}
      {points.some((point) => point?.redis) &&
        chart("Store latency", "Of the calls that were made for tenants.", {
          format: ms,
          lines: [
            line("Redis p99", "accent", (point) => point.redis?.p99_ms ?? null),
            line("Postgres p95", "teal", (point) => point.postgres?.p95_ms ?? null),
          ],
        })}
      {lags.length > 0 &&
        chart("Queue lag", "The longest that a message was seen to wait, in each queue.", {
          format: duration,
          lines: lags,
        })}
    </div>
  );
}
