import type { VNode } from "preact";
import type { Target } from "../../../../../release/assignment/canary.ts";
import { rangeText } from "../../../../../release/rollouts/describe.ts";
import type { Plan, Stage } from "../../../../../release/rollouts/plan.ts";
import type { Tone } from "../../components/basics.tsx";
import { count, duration, ms, share, words } from "../../lib/format.ts";

export function targetOf(target: Target): string {
  if (target.type === "flag") return `Variant ${target.variant} of the flag ${target.flag}`;
  return target.type === "ranker" ? `The ranker ${target.ranker}` : "Personalization";
}

const tenantsOf = ({ tenants }: Stage): string | undefined =>
  tenants &&
  [
    ...(tenants.ids ?? []),
    ...(tenants.labels ?? []).map((label) => `${label} tenants`),
    ...(tenants.percentage ? [`${tenants.percentage}% of tenants`] : []),
  ].join(", ");

function gatesOf({ gates }: Stage): string[] {
  const increases = {
    errors: gates.max_error_increase,
    p95: gates.max_p95_increase,
    cost: gates.max_cost_increase,
  };
  return [
    gates.max_error_rate !== null && `errors under ${share(gates.max_error_rate)}`,
    gates.max_p95_ms !== null && `p95 under ${ms(gates.max_p95_ms)}`,
    ...Object.entries(increases).map(
      ([name, most]) => most !== null && `${name} at most ${share(most)} over stable`,
    ),
    ...gates.metrics.map(
      ({ name, tolerance }) => `${words(name).toLowerCase()} at most ${share(tolerance)} worse`,
    ),
    gates.no_open_page && "no open page",
  ].filter((gate) => gate !== false);
}

interface StagesProps {
  plan: Plan;
  /** A stage's colour, and a word or two on it. */
  stateOf(at: number): [Tone, string];
  /** For each stage: where its tenants really stand, and one more line. */
  percentages?: number[][];
  more?: string[];
}

export function Stages({ plan: { stages }, stateOf, percentages, more }: StagesProps): VNode {
  const gates = stages.map(gatesOf);
  const everywhere = gates[0]?.filter((gate) => gates.every((each) => each.includes(gate))) ?? [];
  return (
    <>
      <ol class="stages">
        {stages.map((stage, at) => {
          const [tone, state] = stateOf(at);
          const own = gatesOf(stage).filter((gate) => !everywhere.includes(gate));
          const needs = [`${duration(stage.min_seconds)}, ${count(stage.min_samples)} samples`, ...own];
          return (
            <li key={at} class={tone}>
              <p>
                <strong>{rangeText(percentages?.[at] ?? [stage.percentage])}</strong> <span>{state}</span>
              </p>
              {[tenantsOf(stage), ...needs, stage.gates.approval && "needs approval", more?.[at]].map(
                (line) => line && <small key={line}>{line}</small>,
              )}
            </li>
          );
        })}
      </ol>
      {everywhere.length > 0 && <small>Gates at every stage: {everywhere.join("; ")}.</small>}
    </>
  );
}
