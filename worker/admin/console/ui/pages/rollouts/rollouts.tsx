import type { VNode } from "preact";
import type { Check } from "../../../../../release/rollouts/check.ts";
import type { RolloutView } from "../../../../../release/rollouts/commands.ts";
import { servedText } from "../../../../../release/rollouts/describe.ts";
import { Action, Confirm } from "../../components/action.tsx";
import { Badge, Card, Empty, Loaded, Notice, type Tone, When } from "../../components/basics.tsx";
import { Text } from "../../components/fields.tsx";
import { useScope } from "../../components/scope.tsx";
import { Table } from "../../components/table.tsx";
import { withQuery, write } from "../../lib/api.ts";
import { words } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import { EditRollout } from "./edit-rollout.tsx";
import { NewRollout, URL } from "./new-rollout.tsx";
import { Stages, targetOf } from "./stages.tsx";

const STATUSES: Record<RolloutView["status"], Tone> = {
  running: "info",
  paused: "warn",
  completed: "good",
  rolled_back: "bad",
};
const CHECKS: Record<Check["status"], [Tone, string]> = {
  pass: ["good", "Passed"],
  wait: ["plain", "Waiting"],
  fail: ["bad", "Failed"],
};

const isActive = ({ status }: RolloutView): boolean => status === "running" || status === "paused";

/** It approves the stage that was on the screen when it opened, even if the rollout has since moved on. */
const Approve = ({ name, stage }: RolloutView): VNode => (
  <Action
    label="Approve"
    title={`Approve ${name}`}
    confirm="Approve"
    look="primary"
    route={`POST ${URL}/:name/approve`}
    initial={{ stage, reason: "" }}
    run={({ reason, ...body }) =>
      write("POST", `${URL}/${name}/approve`, { body, reason }).then(() => "Approved")
    }
  >
    {({ value, bind }) => (
      <>
        <p>It leaves stage {value.stage + 1} once its other gates have passed too.</p>
        <Text label="Reason" hint="Optional, for the audit log." {...bind("reason")} />
      </>
    )}
  </Action>
);

function Actions({ rollout }: { rollout: RolloutView }): VNode {
  const { name, status, plan, stage, approved } = rollout;
  const button = (label: string, method: string, rest: string, effect: string, body?: object): VNode => (
    <Confirm
      key={label}
      label={label}
      title={`${label} ${name}`}
      dangerous={["Roll back", "Delete"].includes(label)}
      route={`${method} ${URL}/:name${rest.replace(/\?.*/, "")}`}
      run={(reason) => write(method, `${URL}/${name}${rest}`, { body, reason }).then(() => "Done")}
    >
      {effect}
    </Confirm>
  );
  const active = isActive(rollout);
  return (
    <>
      <Badge tone={STATUSES[status]}>{words(status)}</Badge>
      {active && plan.stages[stage]?.gates.approval && !approved && <Approve {...rollout} />}
      {status === "running" &&
        button("Pause", "POST", "/pause", "It stays at this stage. A failed gate still rolls it back.")}
      {status === "paused" && button("Resume", "POST", "/resume", "It goes on from this stage.")}
      {status === "rolled_back"
        ? button(
            "Restart",
            "PUT",
            "?restart=true",
            "The same plan runs again from its first stage. Mend the cause first.",
            plan,
          )
        : button(
            "Roll back",
            "POST",
            "/rollback",
            "What was there before the rollout is put back, and the rollout ends.",
          )}
      {!active && <EditRollout {...rollout} />}
      {!active && button("Delete", "DELETE", "", "The rollout is forgotten. What it set stays.")}
    </>
  );
}

function RolloutCard({ rollout }: { rollout: RolloutView }): VNode {
  const { name, plan, stage, status, judgement, stage_started_at, restart_reason, watch_until } = rollout;
  const served = servedText(rollout);
  function stateOf(at: number): [Tone, string] {
    if (at < stage || status === "completed") return ["good", "Passed"];
    return at === stage ? [STATUSES[status], status === "running" ? "Now" : words(status)] : ["plain", ""];
  }
  const hint = (
    <>
      {targetOf(plan.target)}, for {plan.tenant_id ?? "the fleet"}. {plan.description} This stage began{" "}
      <When at={stage_started_at} />.
    </>
  );
  return (
    <Card title={name} hint={hint} actions={<Actions rollout={rollout} />}>
      <Stages plan={plan} stateOf={stateOf} />
      {served && (
        <p>
          It is served to <strong>{served}</strong> of {plan.target.type === "ranker" && "personalized "}users
          now.
        </p>
      )}
      {restart_reason && status !== "rolled_back" && (
        <Notice tone="warn">The evidence was started again, because {restart_reason}.</Notice>
      )}
      {watch_until && (
        <p>
          It is rolled back if it causes errors. That watch ends <When at={watch_until} />.
        </p>
      )}
      {(status !== "completed" || watch_until) && (
        <Table
          label={`gates of ${name}`}
          rows={judgement?.checks ?? []}
          keyOf={({ gate, detail }) => gate + detail}
          empty="This stage has not been judged."
          columns={[
            { head: "Gate", cell: ({ gate }) => words(gate) },
            { head: "Evidence", cell: ({ detail }) => <span class="muted">{detail}</span> },
            {
              head: "State",
              kind: "number",
              cell: (check) => <Badge tone={CHECKS[check.status][0]}>{CHECKS[check.status][1]}</Badge>,
            },
          ]}
        />
      )}
    </Card>
  );
}

export function Rollouts(): VNode {
  const [tenant_id, picker] = useScope();
  const list = useResource<{ rollouts: RolloutView[] }>(withQuery(URL, { tenant_id }), 2_000);
  const activeFirst = (one: RolloutView, other: RolloutView): number =>
    Number(isActive(other)) - Number(isActive(one)) || other.started_at.localeCompare(one.started_at);
  return (
    <>
      <div class="toolbar">
        <p class="muted">
          A rollout climbs as its gates pass, and rolls back when one fails. The guard outranks it.
        </p>
        {picker}
        <NewRollout tenantId={tenant_id} />
      </div>
      <Loaded from={list}>
        {({ rollouts }) =>
          rollouts.length === 0 ? (
            <Empty>No rollouts yet. Start one to go from 0% to 100% in guarded steps.</Empty>
          ) : (
            rollouts
              .toSorted(activeFirst)
              .map((rollout) => <RolloutCard key={rollout.name} rollout={rollout} />)
          )
        }
      </Loaded>
    </>
  );
}
