import type { VNode } from "preact";
import type { Policy } from "../../../../../operations/guard/policy.ts";
import type { Status } from "../../../../../operations/monitoring/status.ts";
import type { TrafficHealth } from "../../../../../operations/monitoring/traffic-health.ts";
import { Badge, Loaded, type Tone } from "../../components/basics.tsx";
import { Select } from "../../components/fields.tsx";
import { useScope } from "../../components/scope.tsx";
import { tenantUrl, withQuery } from "../../lib/api.ts";
import { plural } from "../../lib/format.ts";
import { type Span, useHistory } from "../../lib/history.ts";
import { useResource } from "../../lib/hooks.ts";
import { useParameter } from "../../lib/router.ts";
import { useSession } from "../../lib/session.ts";
import type { AuditEntry } from "../../lib/types.ts";
import { OpenAlerts } from "../alerts/alerts.tsx";
import { Charts } from "./charts.tsx";
import { FallbackCauses } from "./fallbacks.tsx";
import { LastMinute, Stores } from "./health.tsx";
import { RecentChanges } from "./recent-changes.tsx";
import { Versions } from "./versions.tsx";

const LIVE: Span = { resolution: "live", seconds: 300, everyMs: 2_000 };
const SPANS = new Map<string, Span>([
  ["5 minutes", LIVE],
  ["hour", { resolution: "minute", seconds: 3_600, everyMs: 10_000 }],
  ["day", { resolution: "minute", seconds: 86_400, everyMs: 60_000 }],
  ["week", { resolution: "hour", seconds: 7 * 86_400, everyMs: 60_000 }],
  ["90 days", { resolution: "hour", seconds: 90 * 86_400, everyMs: 60_000 }],
]);

const HEADLINES: Record<Status["status"], [Tone, string]> = {
  ok: ["good", "Healthy"],
  warning: ["warn", "Needs a look"],
  critical: ["bad", "In trouble"],
  killed: ["bad", "Personalization is off"],
};

/** `stale`: the status could not be read again, and what it last said must not pass for the present. */
function Headline({ status: { status, tenants, alerts }, stale }: { status: Status; stale: boolean }): VNode {
  const [tone, words] = stale ? ["plain", "Unknown"] : HEADLINES[status];
  const held = tenants.filter((tenant) => tenant.guard_state !== "ok").length;
  return (
    <div class={`verdict ${tone}`}>
      <strong>{words}</strong>
      <span class="muted">
        {plural(tenants.length, "tenant")} · {plural(alerts.length, "open alert")}
      </span>
      {held > 0 && <Badge tone="warn">{held} held back by the guard</Badge>}
    </div>
  );
}

export function Overview(): VNode {
  const [tenant_id, picker] = useScope();
  const [span, setSpan] = useParameter("last", "5 minutes");
  const seesFleet = useSession().tenant_id === null;
  const status = useResource<Status>(seesFleet ? "/admin/v1/status" : null, 2_000);
  const history = useHistory(SPANS.get(span) ?? LIVE, tenant_id);
  const policy = useResource<Policy>("/admin/v1/guard", 30_000).data;
  const changes = useResource<{ entries: AuditEntry[] }>(
    withQuery("/admin/v1/audit", { tenant_id, limit: 40 }),
    10_000,
  );
  const own = useResource<TrafficHealth>(seesFleet ? null : tenantUrl(tenant_id, "/traffic"), 2_000);
  const fleet = tenant_id ? undefined : status.data;
  const traffic = own.data ?? fleet ?? status.data?.tenants.find((each) => each.tenant_id === tenant_id);

  return (
    <>
      <div class="toolbar">
        {status.data && <Headline status={status.data} stale={status.error !== undefined} />}
        {picker}
        <Select
          bare
          label="Time span"
          options={[...SPANS.keys()]}
          nameOf={(name) => `Last ${name}`}
          value={span}
          onValue={setSpan}
        />
      </div>
      <Loaded from={seesFleet ? status : own}>
        {() => traffic && <LastMinute point={traffic.last_minute} tenantsOn={fleet?.tenants_on} />}
      </Loaded>
      <OpenAlerts tenantId={tenant_id} />
      {traffic && <FallbackCauses fallbacks={traffic.fallbacks} tenants={fleet?.tenants} />}
      {fleet && <Versions status={fleet} />}
      <Loaded from={history}>
        {(data) => <Charts history={data} rules={policy?.rules} changes={changes.data?.entries ?? []} />}
      </Loaded>
      <div class="columns">
        {status.data && <Stores status={status.data} rules={policy?.rules} />}
        <RecentChanges changes={changes} />
      </div>
    </>
  );
}
