import type { VNode } from "preact";
import { CONSEQUENCES } from "../../../../../operations/guard/consequences.ts";
import type { Alert } from "../../../../../platform/alerts/history.ts";
import type { Silence } from "../../../../../platform/alerts/silences.ts";
import { Action, Confirm } from "../../components/action.tsx";
import { Card, Loaded, When } from "../../components/basics.tsx";
import { Amount, Select, Text } from "../../components/fields.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { write } from "../../lib/api.ts";
import { useResource } from "../../lib/hooks.ts";
import { useTenantIds } from "../../lib/session.ts";

const URL = "/admin/v1/silences";
const BLANK = { rule: "", tenant: "", hours: 1, reason: "" };

async function add({ rule, tenant, hours, reason }: typeof BLANK): Promise<string> {
  const body = { rule: rule || null, tenant_id: tenant || null, duration_seconds: hours * 3_600, reason };
  await write("POST", URL, { body });
  return "Silenced";
}

const End = ({ id }: Silence): VNode => (
  <Confirm
    label="End"
    title="End this silence"
    look="small"
    route={`DELETE ${URL}/:id`}
    run={(reason) => write("DELETE", `${URL}/${id}`, { reason }).then(() => "Ended")}
  >
    Its alerts are sent again.
  </Confirm>
);

export function Silences(): VNode {
  const tenants = ["", ...useTenantIds()];
  // Rollouts, rankers and experiments name their own rules, so those are offered while they have an alert open.
  const open = useResource<{ alerts: Alert[] }>("/admin/v1/alerts?state=open", 10_000).data?.alerts ?? [];
  const rules = new Set(["", ...Object.keys(CONSEQUENCES), ...open.map(({ rule }) => rule)]);
  const action = (
    <Action
      label="Add silence"
      title="Silence alerts"
      confirm="Silence"
      route={`POST ${URL}`}
      initial={BLANK}
      run={add}
    >
      {({ bind }) => (
        <>
          <div class="fields">
            <Select
              label="Rule"
              options={[...rules]}
              nameOf={(rule) => rule || "All rules"}
              {...bind("rule")}
            />
            <Select
              label="Tenant"
              options={tenants}
              nameOf={(id) => id || "All tenants"}
              {...bind("tenant")}
            />
            <Amount label="Hours" {...bind("hours")} />
          </div>
          <Text required label="Reason" {...bind("reason")} />
        </>
      )}
    </Action>
  );
  return (
    <Card title="Silences" hint="They hold back messages, and never the guard's actions." actions={action}>
      <Loaded from={useResource<{ silences: Silence[] }>(URL, 10_000)}>
        {({ silences }) => (
          <Table
            label="silences"
            rows={silences}
            keyOf={({ id }) => id}
            empty="Nothing is silenced."
            columns={[
              {
                head: "Silenced",
                cell: ({ rule, tenant_id, reason }) => (
                  <Titled title={`${rule ?? "All rules"}, ${tenant_id ?? "all tenants"}`} note={reason} />
                ),
              },
              { head: "By", kind: "extra", cell: ({ created_by }) => created_by },
              { head: "Ends", cell: ({ until }) => <When at={until} /> },
              { head: "Actions", kind: "actions", cell: (silence) => <End {...silence} /> },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
