import type { VNode } from "preact";
import type { Status } from "../../../../../operations/monitoring/status.ts";
import { Action } from "../../components/action.tsx";
import { Badge, Card, Loaded, Meter, Secret } from "../../components/basics.tsx";
import { Name, Search, Text } from "../../components/fields.tsx";
import { type Column, Table, Titled } from "../../components/table.tsx";
import { write } from "../../lib/api.ts";
import { type Format, ms, percent, perSecond, plural } from "../../lib/format.ts";
import { feedRate } from "../../lib/history.ts";
import { useResource } from "../../lib/hooks.ts";
import { tenantLink, useParameter } from "../../lib/router.ts";
import type { Tenant } from "../../lib/types.ts";

const URL = "/admin/v1/tenants";

type Minute = Status["last_minute"];
type Row = Tenant & { minute: Minute | undefined };

/** From the most in need of a look. */
const STATES = {
  "Stopped by the guard": "bad",
  "Held back by the guard": "warn",
  On: "good",
  Off: "plain",
} as const;

function stateOf({ guard_state, personalization_enabled }: Tenant): keyof typeof STATES {
  if (guard_state === "killed") return "Stopped by the guard";
  if (guard_state === "mitigated") return "Held back by the guard";
  return personalization_enabled ? "On" : "Off";
}

export const TenantState = ({ tenant }: { tenant: Tenant }): VNode => (
  <Badge tone={STATES[stateOf(tenant)]}>{stateOf(tenant)}</Badge>
);

const measured = (head: string, format: Format, of: (minute: Minute) => number | null): Column<Row> => ({
  head,
  kind: "number extra",
  cell: ({ minute }) => format(minute && of(minute)),
  sortBy: ({ minute }) => (minute && of(minute)) ?? -1,
});

const COLUMNS: Column<Row>[] = [
  {
    head: "Tenant",
    cell: ({ tenant_id, name }) => (
      <Titled title={<a href={tenantLink(tenant_id)}>{tenant_id}</a>} note={name} />
    ),
    sortBy: ({ tenant_id }) => tenant_id,
  },
  { head: "Labels", kind: "extra", cell: ({ labels }) => <span class="muted">{labels.join(", ")}</span> },
  {
    head: "State",
    cell: (tenant) => <TenantState tenant={tenant} />,
    sortBy: (tenant) => Object.keys(STATES).indexOf(stateOf(tenant)),
  },
  {
    head: "Rollout",
    cell: ({ rollout_percentage: set, effective_rollout_percentage: effective }) => (
      <span class="row">
        <Meter percent={effective} /> {percent(effective)}{" "}
        {effective !== set && <span class="muted">of {set}%</span>}
      </span>
    ),
    sortBy: (tenant) => tenant.effective_rollout_percentage,
  },
  measured("Feeds", perSecond, feedRate),
  measured("p95", ms, (minute) => minute.personalized.p95_ms),
  measured("Errors", percent, (minute) => minute.error_percent),
];

async function create({ tenant_id, name }: { tenant_id: string; name: string }): Promise<VNode> {
  const { api_key } = await write<{ api_key: string }>("POST", URL, {
    body: { tenant_id, name: name || null },
  });
  return (
    <>
      <p>The tenant starts with personalization off. This is its secret key.</p>
      <Secret value={api_key} />
    </>
  );
}

export function Tenants(): VNode {
  const [search, setSearch] = useParameter("search");
  const list = useResource<{ tenants: Tenant[] }>(URL, 5_000);
  const status = useResource<Status>("/admin/v1/status", 5_000).data;
  const minutes = new Map(status?.tenants.map((each) => [each.tenant_id, each.last_minute]));
  const matches = (tenant: Tenant): boolean =>
    [tenant.tenant_id, tenant.name, stateOf(tenant), ...tenant.labels]
      .join(" ")
      .toLowerCase()
      .includes(search.trim().toLowerCase());
  const actions = (
    <>
      <Search label="Search tenants" value={search} onValue={setSearch} />
      <Action
        label="New tenant"
        title="New tenant"
        confirm="Create"
        look="primary"
        route={`POST ${URL}`}
        initial={{ tenant_id: "", name: "" }}
        run={create}
      >
        {({ bind }) => (
          <>
            <Name
              label="Id"
              hint="Letters, digits, dots, dashes and underscores. It cannot be changed."
              {...bind("tenant_id")}
            />
            <Text label="Name" {...bind("name")} />
          </>
        )}
      </Action>
    </>
  );
  return (
    <Card
      title={list.data ? plural(list.data.tenants.length, "tenant") : "Tenants"}
      hint="Traffic is of the last minute."
      actions={actions}
    >
      <Loaded from={list}>
        {({ tenants }) => (
          <Table
            label="tenants"
            rows={tenants
              .filter(matches)
              .map((tenant) => ({ ...tenant, minute: minutes.get(tenant.tenant_id) }))}
            keyOf={({ tenant_id }) => tenant_id}
            empty={
              search ? "No tenant matches." : "No tenants yet. Create one for each app that asks for feeds."
            }
            columns={COLUMNS}
          />
        )}
      </Loaded>
    </Card>
  );
}
