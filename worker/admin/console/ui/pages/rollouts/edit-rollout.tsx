import type { VNode } from "preact";
import type { RolloutView } from "../../../../../release/rollouts/commands.ts";
import type { Stage } from "../../../../../release/rollouts/plan.ts";
import { Action } from "../../components/action.tsx";
import { Amount, Rows, Switch, Text } from "../../components/fields.tsx";
import { write } from "../../lib/api.ts";
import { type Form, formOf } from "../../lib/form.ts";
import { URL } from "./new-rollout.tsx";

const StageFields = ({ form: { bind } }: { form: Form<Stage> }): VNode => (
  <>
    <Amount label="Percentage" max={100} {...bind("percentage")} />
    <Amount label="Least seconds" {...bind("min_seconds")} />
    <Amount label="Least samples" {...bind("min_samples")} />
    <Switch label="Needs approval" {...formOf(bind("gates")).bind("approval")} />
  </>
);

/** A plan cannot change while it runs, so this is for a rollout that has ended. */
export const EditRollout = ({ name, plan }: RolloutView): VNode => (
  <Action
    wide
    label="Edit"
    title={`Edit ${name}`}
    confirm="Start again"
    route={`PUT ${URL}/:name`}
    initial={{ stages: [...plan.stages], reason: "" }}
    run={({ stages, reason }) =>
      write("PUT", `${URL}/${name}?restart=true`, { body: { ...plan, stages }, reason }).then(() => "Started")
    }
  >
    {({ value, bind }) => (
      <>
        <p>It runs again from its first stage. A new stage takes the gates of the last.</p>
        <Rows legend="Stages" noun="stage" blank={value.stages.at(-1) ?? plan.stages[0]} {...bind("stages")}>
          {(stage) => <StageFields form={stage} />}
        </Rows>
        <Text label="Reason" hint="Optional, for the audit log." {...bind("reason")} />
      </>
    )}
  </Action>
);
