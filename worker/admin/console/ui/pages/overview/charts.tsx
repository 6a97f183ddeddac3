import type { VNode } from "preact";
import type { Policy } from "../../../../../operations/guard/policy.ts";
import type { Point } from "../../../../../operations/monitoring/usage.ts";
import { Card, Empty } from "../../components/basics.tsx";
import { Chart } from "../../components/chart.tsx";
import type { Line, Plot } from "../../components/plot.ts";
import { ms, percent, perSecond } from "../../lib/format.ts";
import { fallbackPercent, feedRate, type History, personalizedRate } from "../../lib/history.ts";
import type { AuditEntry } from "../../lib/types.ts";
import { subjectOf } from "../audit.tsx";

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
      {chart("Errors and fallbacks", "A fallback is an editorial feed served because a store failed.", {
        format: percent,
        limits: rules && failureLimits(rules),
        lines: [
          line("Errors", "bad", (point) => point.error_percent),
          line("Fallbacks", "amber", fallbackPercent),
        ],
      })}
      {chart("Adoption and cache", "The share of feeds personalized, and of those served without Postgres.", {
        format: percent,
        reach: [0, 100],
        fixed: true,
        lines: [
          line("Adoption", "accent", (point) => point.adoption_percent),
          line("Cache hits", "teal", (point) => point.personalized.cache_hit_percent),
        ],
      })}
    </div>
  );
}
