import type { VNode } from "preact";
import type { Metric } from "../../../../../release/assignment/metric.ts";
import type { Point } from "../../../../../release/experiments/history.ts";
import type { ArmResult, Results } from "../../../../../release/experiments/results.ts";
import { Badge, Card, Empty, type Tone } from "../../components/basics.tsx";
import { Chart } from "../../components/chart.tsx";
import type { Line } from "../../components/plot.ts";
import { Table, Titled } from "../../components/table.tsx";
import {
  duration,
  type Format,
  figure,
  lift,
  NOTHING,
  plural,
  pValue,
  share,
  words,
} from "../../lib/format.ts";

const COLOURS = ["accent", "teal", "amber", "bad", "grey"];
const FORMATS = new Map<string, Format>([
  ["click_through", share],
  ["completion", share],
  ["watch_time", duration],
  ["session_length", duration],
]);

interface Props {
  metric: Metric;
  decides: boolean;
  results: Results;
  history: Point[];
}

/** Coloured only once the interval is clear of zero. */
function toneOf({ sequential_difference_interval: interval }: ArmResult, { direction }: Metric): Tone {
  if (!interval || (interval[0] <= 0 && interval[1] >= 0)) return "plain";
  return interval[0] > 0 === (direction === "higher") ? "good" : "bad";
}

const cappingOf = ({ capped_users, cap }: ArmResult): string | undefined =>
  capped_users > 0
    ? `${plural(capped_users, "user")} capped${cap === null ? "" : ` at ${figure(cap)}`}`
    : undefined;

function Intervals({ metric: { name }, results, history }: Props): VNode {
  const points = [
    ...history.filter(
      ({ computed_at }) => computed_at >= results.started_at && computed_at < results.computed_at,
    ),
    results,
  ];
  const arms = Object.keys(results.metrics[name] ?? {}).filter((arm) => arm !== results.control);
  const lines = arms.map((arm, at): Line => {
    const seen = points.map((point) => point.metrics[name]?.[arm]);
    const edge = (side: 0 | 1): (number | null)[] =>
      seen.map((each) => each?.sequential_lift_interval?.[side] ?? null);
    return {
      label: arm,
      colour: COLOURS[at % COLOURS.length] ?? "accent",
      values: seen.map((each) => each?.adjusted_lift ?? null),
      band: [edge(0), edge(1)],
    };
  });
  const latest = lines.flatMap(({ band = [] }) => band.flatMap((edge) => edge.at(-1) ?? []));
  if (latest.length === 0 || points.length < 2)
    return <Empty>The interval is drawn once it has been measured twice.</Empty>;
  // The first intervals are so wide that they would flatten the rest, so the scale follows the latest.
  const [low, high] = [Math.min(0, ...latest), Math.max(0, ...latest)];
  const margin = (high - low) / 2 || 0.01;
  return (
    <Chart
      fixed
      label={`Lift in ${words(name)} over time`}
      times={points.map((point) => Date.parse(point.computed_at) / 1_000)}
      lines={lines}
      format={lift}
      reach={[low - margin, high + margin]}
      limits={[{ value: 0, label: "no difference", colour: "muted" }]}
    />
  );
}

export function MetricCard(props: Props): VNode {
  const { metric, decides, results } = props;
  const format = FORMATS.get(metric.name) ?? figure;
  const liftOf = (arm: ArmResult): VNode | string =>
    arm.adjusted_lift === null ? (
      NOTHING
    ) : (
      <Titled
        title={<Badge tone={toneOf(arm, metric)}>{lift(arm.adjusted_lift)}</Badge>}
        note={arm.sequential_lift_interval?.map(lift).join(" to ")}
      />
    );
  return (
    <Card
      title={words(metric.name)}
      hint={`${words(metric.direction)} is better. Lift over the control, on capped values, with its always-valid interval.`}
      actions={<Badge tone={decides ? "info" : "plain"}>{decides ? "Primary" : "Guardrail"}</Badge>}
    >
      <Intervals {...props} />
      <Table
        label={`arms by ${words(metric.name)}`}
        rows={Object.entries(results.metrics[metric.name] ?? {})}
        keyOf={([name]) => name}
        columns={[
          {
            head: "Arm",
            cell: ([name]) => (
              <Titled
                title={<strong>{name}</strong>}
                note={results.arms[name]?.stopped ? "as it was when stopped" : undefined}
              />
            ),
          },
          { head: "Mean", kind: "number", cell: ([, arm]) => format(arm.mean) },
          {
            head: "Capped mean",
            kind: "number extra",
            cell: ([, arm]) => <Titled title={format(arm.capped_mean)} note={cappingOf(arm)} />,
          },
          { head: "Lift", kind: "number", cell: ([, arm]) => liftOf(arm) },
          { head: "Sequential p", kind: "number extra", cell: ([, arm]) => pValue(arm.sequential_p_value) },
          { head: "Chance to win", kind: "number extra", cell: ([, arm]) => share(arm.chance_to_win) },
        ]}
      />
    </Card>
  );
}
