import type { VNode } from "preact";
import type { TrafficHealth } from "../../../../../operations/monitoring/traffic-health.ts";
import { Confirm } from "../../components/action.tsx";
import { Card, Notice } from "../../components/basics.tsx";
import { Amount, Lines, Slider, Switch, Text } from "../../components/fields.tsx";
import { tenantUrl, write } from "../../lib/api.ts";
import { type Form, formOf } from "../../lib/form.ts";
import { percent } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import { tenantLink } from "../../lib/router.ts";
import { useMay, useSession } from "../../lib/session.ts";
import type { KillSwitch, Tenant, TenantProps } from "../../lib/types.ts";
import { FallbackCauses } from "../overview/fallbacks.tsx";
import { Engagement } from "./engagement.tsx";
import { Keys } from "./keys.tsx";
import { RankingFields } from "./ranking-fields.tsx";
import { TENANT_ROUTE, TenantEditor } from "./tenant-editor.tsx";
import { isKilled, TenantState } from "./tenants.tsx";

function GuardNotice({
  tenant_id,
  guard_state,
  rollout_percentage,
  effective_rollout_percentage,
}: Tenant): VNode | null {
  if (guard_state === "ok") return null;
  const reset = (reason: string): Promise<string> =>
    write("POST", tenantUrl(tenant_id, "/guard/reset"), { reason }).then(() => "The guard is reset");
  return (
    <Notice tone={guard_state === "killed" ? "bad" : "warn"}>
      <span>
        <strong>
          {guard_state === "killed"
            ? "The guard has stopped personalization here."
            : `The guard holds the rollout at ${percent(effective_rollout_percentage)}.`}
        </strong>{" "}
        <a href={`#/audit?tenant=${tenant_id}&action=guard.`}>See the evidence</a>
      </span>
      <Confirm
        label="Reset the guard"
        title="Reset the guard"
        route={`POST ${TENANT_ROUTE}/guard/reset`}
        run={reset}
      >
        The rollout goes back to {rollout_percentage}%. If the trouble is still there, the guard acts again.
      </Confirm>
    </Notice>
  );
}

/** The share of users who get a personalized feed now, with every switch taken into account. */
function effectiveShare(tenant: Tenant, kill: KillSwitch | undefined): number {
  return isKilled(tenant, kill) || !tenant.personalization_enabled ? 0 : tenant.effective_rollout_percentage;
}

interface RolloutProps {
  form: Form<Tenant>;
  saved: Tenant;
  traffic: TrafficHealth | undefined;
}

function Rollout({ form: { value, bind }, saved, traffic }: RolloutProps): VNode {
  const kill = useResource<KillSwitch>("/admin/v1/kill-switch", 5_000).data;
  return (
    <Card
      title="Rollout"
      hint="Raising the percentage only adds users."
      actions={<TenantState row={{ ...saved, traffic, kill }} />}
    >
      <Switch label="Personalize feeds" {...bind("personalization_enabled")} />
      <div class="beside">
        <Slider
          label="Share of users"
          max={100}
          step={1}
          shown={percent(value.rollout_percentage)}
          {...bind("rollout_percentage")}
        />
        <div class="effective">
          <small>In effect now</small> <strong>{percent(effectiveShare(saved, kill))}</strong>
        </div>
      </div>
      <div class="fields">
        <Lines label="Always personalized" hint="User ids, one a line." {...bind("allowlist")} />
        <Lines label="Never personalized" hint="User ids, one a line." {...bind("blocklist")} />
      </div>
    </Card>
  );
}

const GeneralFields = ({ form: { value, set, bind } }: { form: Form<Tenant> }): VNode => (
  <Card title="Name and limits" hint="Only an admin can change these.">
    <fieldset class="fields" disabled={useSession().role !== "admin"}>
      <Text label="Name" value={value.name ?? ""} onValue={(name) => set({ name: name || null })} />
      <Lines label="Labels" hint="One a line, for fleet rollouts." {...bind("labels")} />
      <Amount
        label="Signal deadline, ms"
        hint="signal_timeout_ms. Past it, the feed is editorial."
        {...bind("signal_timeout_ms")}
      />
      <Amount label="Requests a second" hint="In each isolate. 0 is no limit." {...bind("rate_limit_rps")} />
      <Amount label="Retention, days" hint="Older events are deleted." {...bind("retention_days")} />
    </fieldset>
  </Card>
);

export function TenantSettings({ tenantId }: TenantProps): VNode {
  const tenant = useResource<Tenant>(tenantUrl(tenantId), 3_000);
  const saved = tenant.data;
  const { data, error } = useResource<TrafficHealth>(tenantUrl(tenantId, "/traffic"), 3_000);
  const traffic = error ? undefined : data;
  const seesKeys = useMay(`GET ${TENANT_ROUTE}/keys`);
  return (
    <>
      {saved && <GuardNotice {...saved} />}
      {traffic && traffic.traffic_state !== "ok" && <FallbackCauses fallbacks={traffic.fallbacks} />}
      <TenantEditor from={tenant}>
        {(form) => (
          <>
            <div class="columns">
              <Rollout form={form} saved={saved ?? form.value} traffic={traffic} />
              <Card
                title="Ranking"
                hint={form.value.ranker && `The ranker ${form.value.ranker} is served on top of these.`}
                actions={<a href={tenantLink(tenantId, "/explorer")}>Preview in the explorer</a>}
              >
                <RankingFields form={formOf(form.bind("ranking"))} />
              </Card>
            </div>
            <GeneralFields form={form} />
          </>
        )}
      </TenantEditor>
      {saved && (
        <div class="columns">
          <Engagement tenantId={tenantId} />
          {seesKeys && <Keys tenantId={tenantId} />}
        </div>
      )}
    </>
  );
}
