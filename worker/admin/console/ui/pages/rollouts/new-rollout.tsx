import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Target } from "../../../../../release/assignment/canary.ts";
import { trafficText } from "../../../../../release/rollouts/describe.ts";
import type { DryRun as Checked } from "../../../../../release/rollouts/dry-run.ts";
import { Action } from "../../components/action.tsx";
import { Failure, Notice } from "../../components/basics.tsx";
import { Amount, Name, Rows, Select, Switch } from "../../components/fields.tsx";
import { ABSENT, send, write } from "../../lib/api.ts";
import type { Form } from "../../lib/form.ts";
import { plural, words } from "../../lib/format.ts";
import { useAttempt } from "../../lib/hooks.ts";
import { useTenantIds } from "../../lib/session.ts";
import { Stages } from "./stages.tsx";

export const URL = "/admin/v1/rollouts";

const TARGETS: Target["type"][] = ["personalization", "flag", "ranker"];

const BLANK = {
  name: "",
  /** Empty for the fleet's preset. */
  tenantId: "",
  type: "personalization" as Target["type"],
  subject: "",
  variant: "",
  stages: [1, 5, 25, 50, 100].map((percentage) => ({ percentage })),
  minutes: 60,
  samples: 500,
  errorPercent: 2,
  approval: false,
};
type Draft = typeof BLANK;

function planOf({
  tenantId,
  type,
  subject,
  variant,
  stages,
  minutes,
  samples,
  errorPercent,
  approval,
}: Draft): object {
  const targets = { personalization: {}, flag: { flag: subject, variant }, ranker: { ranker: subject } };
  return {
    ...(tenantId ? { tenant_id: tenantId, stages } : { preset: "fleet" }),
    target: { type, ...targets[type] },
    min_seconds: minutes * 60,
    min_samples: samples,
    gates: { approval, max_error_rate: errorPercent / 100 },
  };
}

function DryRun({ draft }: { draft: Draft }): VNode {
  const [preview, setPreview] = useState<Checked>();
  const attempt = useAttempt();
  const ask = async (): Promise<void> =>
    setPreview((await send<Checked>("POST", `${URL}/${draft.name}/dry-run`, { body: planOf(draft) })).data);
  if (!preview) {
    return (
      <>
        <div>
          <button
            type="button"
            aria-busy={attempt.busy}
            onClick={(event) => event.currentTarget.form?.reportValidity() && attempt.run(ask)}
          >
            Dry run
          </button>
        </div>
        <Failure error={attempt.error} />
      </>
    );
  }
  return (
    <>
      <Stages
        plan={preview.plan}
        percentages={preview.percentages}
        more={preview.traffic.map((needed) => `passes after ${trafficText(needed)}`)}
        stateOf={(at) => ["plain", plural(preview.tenants[at]?.length ?? 0, "tenant")]}
      />
      {preview.warnings.map((warning) => (
        <Notice key={warning} tone="warn">
          {warning}
        </Notice>
      ))}
    </>
  );
}

const Fields = ({ form: { value, bind } }: { form: Form<Draft> }): VNode => (
  <>
    <div class="fields">
      <Name label="Name" {...bind("name")} />
      <Select
        label="For"
        options={[...useTenantIds(), ""]}
        nameOf={(id) => id || "The whole fleet"}
        {...bind("tenantId")}
      />
      <Select label="Roll out" options={TARGETS} nameOf={words} {...bind("type")} />
    </div>
    {value.type !== "personalization" && (
      <div class="fields">
        <Name label={value.type === "flag" ? "The flag's key" : "The ranker's name"} {...bind("subject")} />
        {value.type === "flag" && <Name label="Variant" {...bind("variant")} />}
      </div>
    )}
    {value.tenantId ? (
      <Rows legend="Stages, in percent of users" noun="stage" blank={{ percentage: 100 }} {...bind("stages")}>
        {(stage) => <Amount bare label="Percentage" max={100} {...stage.bind("percentage")} />}
      </Rows>
    ) : (
      <p>
        Tenants labelled internal at 100%, those labelled beta at 50%, a quarter of all tenants, and then all.
      </p>
    )}
    <div class="fields">
      <Amount label="Least minutes a stage" {...bind("minutes")} />
      <Amount label="Least samples a stage" {...bind("samples")} />
      <Amount label="Most errors, percent" max={99} {...bind("errorPercent")} />
    </div>
    <Switch label="Wait for approval at each stage" {...bind("approval")} />
    <DryRun key={JSON.stringify(value)} draft={value} />
  </>
);

export function NewRollout({ tenantId }: { tenantId: string }): VNode {
  const [first = ""] = useTenantIds();
  const start = (draft: Draft): Promise<string> =>
    write("PUT", `${URL}/${draft.name}`, { body: planOf(draft), etag: ABSENT }).then(() => "Started");
  return (
    <Action
      wide
      label="New rollout"
      title="New rollout"
      confirm="Start"
      look="primary"
      route={`PUT ${URL}/:name`}
      initial={{ ...BLANK, tenantId: tenantId || first }}
      run={start}
    >
      {(form) => <Fields form={form} />}
    </Action>
  );
}
