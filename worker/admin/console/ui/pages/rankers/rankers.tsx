import type { VNode } from "preact";
import type { RankerPolicy } from "../../../../../platform/config/rankers.ts";
import type { UsageReport } from "../../../../../serving/custom-rankers/usage-report.ts";
import { Card, Loaded } from "../../components/basics.tsx";
import { Editor } from "../../components/editor.tsx";
import { Amount, Select, Switch } from "../../components/fields.tsx";
import { tenantUrl, write } from "../../lib/api.ts";
import { type Form, formOf } from "../../lib/form.ts";
import { useResource } from "../../lib/hooks.ts";
import type { TenantProps } from "../../lib/types.ts";
import { TENANT_ROUTE } from "../tenants/tenant-editor.tsx";
import { Drift } from "./drift.tsx";
import { FloorFields, Quality } from "./quality.tsx";
import { Cost, Shadows } from "./usage.tsx";
import { Versions } from "./versions.tsx";

const WatchFields = ({ value, bind }: Form<RankerPolicy["watch"]>): VNode => (
  <>
    <Switch label="Roll back a newly served ranker or model that fails" {...bind("enabled")} />
    <div class="fields">
      <Amount
        label="Max failed feeds (%)"
        hint="Above it, a ranker also raises an alert."
        max={100}
        {...bind("max_failure_percent")}
      />
      <Amount label="Watch duration (s)" disabled={!value.enabled} {...bind("seconds")} />
      <Amount
        label="Minimum failures"
        hint="To roll back."
        disabled={!value.enabled}
        {...bind("min_failures")}
      />
      <Amount label="Tolerated outage (s)" disabled={!value.enabled} {...bind("grace_seconds")} />
    </div>
  </>
);

function Policy({ tenantId }: TenantProps): VNode {
  const url = tenantUrl(tenantId, "/ranker-policy");
  const policy = useResource<RankerPolicy>(url, 10_000);
  const rankers =
    useResource<{ rankers: { name: string }[] }>(tenantUrl(tenantId, "/rankers")).data?.rankers ?? [];
  return (
    <Card
      title="Policy"
      hint="A ranker in shadow ranks a sample of requests once they are answered, and is never served."
    >
      <Loaded from={policy}>
        {(saved) => (
          <Editor
            saved={saved}
            from={policy}
            route={`PATCH ${TENANT_ROUTE}/ranker-policy`}
            save={(sending) => write("PATCH", url, sending)}
          >
            {({ value: { shadow }, set, bind }) => (
              <>
                <div class="fields">
                  <Select
                    label="In shadow"
                    options={["", ...rankers.map(({ name }) => name)]}
                    nameOf={(name) => name || "None"}
                    value={shadow?.ranker ?? ""}
                    onValue={(ranker) =>
                      set({ shadow: ranker ? { sample_rate: 0.1, ...shadow, ranker } : null })
                    }
                  />
                  {shadow && (
                    <Amount
                      label="Shadow sample"
                      hint="From 0 to 1."
                      max={1}
                      value={shadow.sample_rate}
                      onValue={(sample_rate) => set({ shadow: { ...shadow, sample_rate } })}
                    />
                  )}
                  <Amount label="Replay sample" hint="From 0 to 1." max={1} {...bind("replay_sample_rate")} />
                  <Amount label="Least NDCG@10" hint="To be promoted." max={1} {...bind("min_ndcg_at_10")} />
                </div>
                <Switch label="Pin the served model, whatever training makes" {...bind("pinned")} />
                <WatchFields {...formOf(bind("watch"))} />
                <FloorFields {...formOf(bind("quality"))} />
              </>
            )}
          </Editor>
        )}
      </Loaded>
    </Card>
  );
}

export function Rankers({ tenantId }: TenantProps): VNode {
  const usage = useResource<UsageReport>(tenantUrl(tenantId, "/ranker-usage?days=7"), 5_000);
  return (
    <>
      <Versions tenantId={tenantId} />
      <Quality tenantId={tenantId} />
      <Policy tenantId={tenantId} />
      <Loaded from={usage}>
        {(report) => (
          <>
            <Shadows {...report} />
            <Cost {...report} />
          </>
        )}
      </Loaded>
      <Drift tenantId={tenantId} />
    </>
  );
}
