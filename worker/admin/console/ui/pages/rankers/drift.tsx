import type { VNode } from "preact";
import type { DriftReport } from "../../../../../serving/custom-rankers/drift-check.ts";
import { Action } from "../../components/action.tsx";
import { Badge, Card, Loaded, type Tone, When } from "../../components/basics.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { tenantUrl, write } from "../../lib/api.ts";
import { figure, NOTHING, plural, share, words } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import type { TenantProps } from "../../lib/types.ts";
import { TENANT_ROUTE } from "../tenants/tenant-editor.tsx";

const TONES: Record<DriftReport["status"], Tone> = {
  steady: "good",
  drifted: "warn",
  too_little_data: "plain",
};
const MIXES = ["events", "categories", "scores"] as const;

/** Its stability index against the limit, and the share that moved most. */
function mixOf(mix: NonNullable<DriftReport["mixes"]>["events"] | undefined): VNode | string {
  if (!mix) return NOTHING;
  const [most] = mix.shares.toSorted(
    (one, other) => Math.abs(other.now - other.at_training) - Math.abs(one.now - one.at_training),
  );
  const index = (
    <Badge tone={mix.drifted ? "warn" : "plain"}>{`${figure(mix.index)}, limit ${figure(mix.limit)}`}</Badge>
  );
  return (
    <Titled title={index} note={most && `${most.name}: ${share(most.at_training)} to ${share(most.now)}`} />
  );
}

export function Drift({ tenantId }: TenantProps): VNode {
  const url = tenantUrl(tenantId, "/drift");
  const check = (
    <Action
      label="Check now"
      title="Check for drift"
      confirm="Check"
      route={`POST ${TENANT_ROUTE}/drift`}
      initial={null}
      run={() => write<DriftReport>("POST", url).then(({ status }) => words(status))}
    >
      {() => <p>Like the daily check, it alerts and retrains if it finds any.</p>}
    </Action>
  );
  return (
    <Card
      title="Drift"
      hint="What viewers do now, against what they did when the model was trained."
      actions={check}
    >
      <Loaded from={useResource<{ reports: DriftReport[] }>(url, 60_000)}>
        {({ reports }) => (
          <Table
            label="drift checks"
            rows={reports}
            keyOf={({ checked_at }) => checked_at}
            empty="No check yet. One runs each day, once there are new events."
            columns={[
              {
                head: "Checked",
                cell: ({ checked_at, model, users }) => (
                  <Titled
                    title={<When at={checked_at} />}
                    note={`model ${model} · ${plural(users, "user")}`}
                  />
                ),
              },
              { head: "Finding", cell: ({ status }) => <Badge tone={TONES[status]}>{words(status)}</Badge> },
              ...MIXES.map((name) => ({
                head: words(name),
                kind: "extra" as const,
                cell: ({ mixes }: DriftReport) => mixOf(mixes?.[name]),
              })),
              {
                head: "Hit rate",
                kind: "number extra",
                cell: ({ hit_rate: rate }) =>
                  rate ? (
                    <Badge
                      tone={rate.drifted ? "warn" : "plain"}
                    >{`${share(rate.at_training)} to ${share(rate.now)}`}</Badge>
                  ) : (
                    NOTHING
                  ),
              },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
