import type { VNode } from "preact";
import type { Severity } from "../../../../../platform/alerts/channel.ts";
import type { Alert } from "../../../../../platform/alerts/history.ts";
import { Badge, Card, Loaded, type Tone, When } from "../../components/basics.tsx";
import { Select } from "../../components/fields.tsx";
import { useScope } from "../../components/scope.tsx";
import { Table, Titled, usePages } from "../../components/table.tsx";
import { withQuery } from "../../lib/api.ts";
import { words } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import { tenantLink, useParameter } from "../../lib/router.ts";
import { useSession } from "../../lib/session.ts";
import { Channels, SEVERITY_NAMES } from "./channels.tsx";
import { Silences } from "./silences.tsx";

const TONES: Record<Severity, Tone> = { info: "plain", warning: "warn", critical: "bad" };

function Deliveries({ notification, deliveries }: Alert): VNode {
  const triggers = deliveries.filter(({ event }) => event === "triggered");
  if (triggers.length === 0)
    return <span class="muted">{notification === "sent" ? "No channel" : words(notification)}</span>;
  return (
    <ul>
      {triggers.map(({ channel, state, last_error }) => (
        <li key={channel}>
          {channel}: {state} {state !== "delivered" && <span class="muted">{last_error}</span>}
        </li>
      ))}
    </ul>
  );
}

const Subject = ({ rule, tenant_id }: Alert): VNode => (
  <>
    {rule} {tenant_id && <a href={tenantLink(tenant_id)}>{tenant_id}</a>}
  </>
);

const AlertTable = ({ label, alerts }: { label: string; alerts: Alert[] }): VNode => (
  <Table
    label={label}
    rows={alerts}
    keyOf={({ id }) => id}
    empty="No alerts. All is quiet."
    columns={[
      { head: "Severity", cell: ({ severity }) => <Badge tone={TONES[severity]}>{words(severity)}</Badge> },
      { head: "Alert", cell: (alert) => <Titled title={<Subject {...alert} />} note={alert.summary} /> },
      { head: "Sent to", kind: "extra", cell: (alert) => <Deliveries {...alert} /> },
      {
        head: "State",
        cell: ({ state, opened_at, resolved_at }) => (
          <Titled title={words(state)} note={<When at={resolved_at ?? opened_at} />} />
        ),
      },
    ]}
  />
);

const MOST_OPEN = 6;
const MOST_SEVERE_FIRST: Severity[] = ["critical", "warning", "info"];

/** Nothing at all while none is open. */
export function OpenAlerts({ tenantId }: { tenantId: string }): VNode | null {
  const url = withQuery("/admin/v1/alerts", { tenant_id: tenantId, state: "open", limit: 1_000 });
  const open = useResource<{ alerts: Alert[] }>(url, 3_000).data?.alerts ?? [];
  if (open.length === 0) return null;
  const bySeverity = MOST_SEVERE_FIRST.flatMap((severity) =>
    open.filter((alert) => alert.severity === severity),
  );
  return (
    <Card title="Open alerts" hint={open.length > MOST_OPEN && `The gravest ${MOST_OPEN} of ${open.length}.`}>
      <AlertTable label="open alerts" alerts={bySeverity.slice(0, MOST_OPEN)} />
    </Card>
  );
}

export function Alerts(): VNode {
  const [tenant_id, picker] = useScope();
  const [min_severity, setSeverity] = useParameter("severity", "info");
  const listing = withQuery("/admin/v1/alerts", { tenant_id, min_severity, limit: 8 });
  const pages = usePages(listing);
  const found = useResource<{ alerts: Alert[]; next_cursor: string | null }>(
    withQuery(listing, { cursor: pages.cursor }),
    3_000,
  );
  const filters = (
    <>
      <Select
        bare
        label="Severity"
        options={Object.keys(SEVERITY_NAMES)}
        nameOf={(name) => SEVERITY_NAMES[name as Severity]}
        value={min_severity}
        onValue={setSeverity}
      />
      {picker}
    </>
  );
  return (
    <>
      <OpenAlerts tenantId={tenant_id} />
      <Card title="Incidents" hint="What the guard has seen, newest first." actions={filters}>
        <Loaded from={found}>
          {({ alerts, next_cursor }) => (
            <>
              <AlertTable label="alerts" alerts={alerts} />
              {pages.buttons(next_cursor)}
            </>
          )}
        </Loaded>
      </Card>
      {useSession().tenant_id === null && (
        <>
          <Channels />
          <Silences />
        </>
      )}
    </>
  );
}
