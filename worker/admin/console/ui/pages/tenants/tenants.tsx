import type { VNode } from "preact";
import type { Status } from "../../../../../operations/monitoring/status.ts";
import type { TrafficHealth } from "../../../../../operations/monitoring/traffic-health.ts";
import { Action } from "../../components/action.tsx";
import { Badge, Card, Loaded, Meter, Secret } from "../../components/basics.tsx";
import { Name, Search, Text } from "../../components/fields.tsx";
import { type Column, Table, Titled } from "../../components/table.tsx";
import { write } from "../../lib/api.ts";
import { type Format, ms, percent, perSecond, plural } from "../../lib/format.ts";
import { fallbackPercent, feedRate } from "../../lib/history.ts";
import { useResource } from "../../lib/hooks.ts";
import { tenantLink, useParameter } from "../../lib/router.ts";
import type { KillSwitch, Tenant } from "../../lib/types.ts";
import { causeName } from "../overview/fallbacks.tsx";

const URL = "/admin/v1/tenants";

type Minute = Status["last_minute"];
/** What decides how a tenant is shown. Each part is undefined until it has been read. */
interface Seen {
  traffic: TrafficHealth | undefined;
  kill: KillSwitch | undefined;
}
type Row = Tenant & Seen;

export const isKilled = ({ tenant_id }: Tenant, kill: KillSwitch | undefined): boolean =>
  kill !== undefined && (!kill.deployment_enabled || (kill.killed && !kill.except.includes(tenant_id)));

/** From the most in need of a look. */
const STATES = {
  "Stopped by the guard": "bad",
  "Requests failing": "bad",
  "Held back by the guard": "warn",
  "Falling back": "warn",
  On: "good",
  "Off by the kill switch": "plain",
  Off: "plain",
} as const;

function stateOf(row: Row): keyof typeof STATES {
  const { guard_state, personalization_enabled, traffic, kill } = row;
  if (guard_state === "killed") return "Stopped by the guard";
  if (traffic?.traffic_state === "failing") return "Requests failing";
  if (guard_state === "mitigated") return "Held back by the guard";
  if (!personalization_enabled) return "Off";
  if (isKilled(row, kill)) return "Off by the kill switch";
  return traffic?.traffic_state === "falling_back" ? "Falling back" : "On";
}

export function TenantState({ row }: { row: Row }): VNode {
  const state = stateOf(row);
  // Without its traffic, nothing says that a tenant is well.
  return <Badge tone={state === "On" && !row.traffic ? "plain" : STATES[state]}>{state}</Badge>;
}

function StateAndCause({ row }: { row: Row }): VNode {
  const [commonest] = row.traffic?.traffic_state === "falling_back" ? row.traffic.fallbacks : [];
  return <Titled title={<TenantState row={row} />} note={commonest && causeName(commonest)} />;
}

const measured = (head: string, format: Format, of: (minute: Minute) => number | null): Column<Row> => ({
  head,
  kind: "number extra",
  cell: ({ traffic }) => format(traffic && of(traffic.last_minute)),
  sortBy: ({ traffic }) => (traffic && of(traffic.last_minute)) ?? -1,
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
    cell: (row) => <StateAndCause row={row} />,
    sortBy: (tenant) => Object.keys(STATES).indexOf(stateOf(tenant)),
  },
  {
    head: "Rollout",
    cell: ({ rollout_percentage: set, effective_rollout_percentage: effective }) => (
      <span class="row">
        <span class="extra">
          <Meter percent={effective} />
        </span>{" "}
        {percent(effective)} {effective !== set && <span class="muted">of {set}%</span>}
      </span>
    ),
    sortBy: (tenant) => tenant.effective_rollout_percentage,
  },
  measured("Feeds", perSecond, feedRate),
  measured("p95", ms, (minute) => minute.personalized.p95_ms),
  measured("Errors", percent, (minute) => minute.error_percent),
  measured("Fallbacks", percent, fallbackPercent),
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
  const { data, error } = useResource<Status>("/admin/v1/status", 5_000);
  const status = error ? undefined : data;
  const traffic = new Map(status?.tenants.map((each) => [each.tenant_id, each]));
  const kill = status && { ...status.kill_switch, deployment_enabled: status.deployment_enabled };
  const matches = (tenant: Row): boolean =>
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
              .map((tenant) => ({ ...tenant, traffic: traffic.get(tenant.tenant_id), kill }))
              .filter(matches)}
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
