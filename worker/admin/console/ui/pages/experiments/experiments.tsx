import type { VNode } from "preact";
import type { Experiment } from "../../../../../release/assignment/experiment.ts";
import { Action } from "../../components/action.tsx";
import { Card, Loaded, When } from "../../components/basics.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { ABSENT, tenantUrl } from "../../lib/api.ts";
import { words } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import { tenantLink } from "../../lib/router.ts";
import type { PageProps, TenantProps } from "../../lib/types.ts";
import { armsOf, ExperimentPage, ExperimentState } from "./experiment.tsx";
import { BLANK, type Draft, ExperimentFields, put, ROUTE } from "./experiment-fields.tsx";

function List({ tenantId }: TenantProps): VNode {
  const list = useResource<{ experiments: Experiment[] }>(tenantUrl(tenantId, "/experiments"), 10_000);
  const linkTo = (key: string): string => tenantLink(tenantId, `/experiments/${key}`);
  async function start(draft: Draft): Promise<string> {
    await put(tenantId, draft, { etag: ABSENT });
    location.assign(linkTo(draft.key));
    return "Started";
  }
  const starting = (
    <Action
      wide
      label="New experiment"
      title="New experiment"
      confirm="Start"
      look="primary"
      route={`PUT ${ROUTE}`}
      initial={BLANK}
      run={start}
    >
      {(form) => <ExperimentFields tenantId={tenantId} form={form} />}
    </Action>
  );
  return (
    <Card title="All experiments" hint="Results are valid however often you look." actions={starting}>
      <Loaded from={list}>
        {({ experiments }) => (
          <Table
            label="experiments"
            rows={experiments}
            keyOf={({ key }) => key}
            empty="No experiments yet. Start one to learn whether personalization is better."
            columns={[
              {
                head: "Experiment",
                cell: ({ key, description }) => (
                  <Titled title={<a href={linkTo(key)}>{key}</a>} note={description} />
                ),
              },
              { head: "State", cell: (experiment) => <ExperimentState experiment={experiment} /> },
              { head: "Arms", kind: "extra", cell: (experiment) => armsOf(experiment).join(", ") },
              { head: "Decided by", kind: "extra", cell: ({ metrics }) => words(metrics[0].name) },
              {
                head: "Started",
                kind: "number",
                cell: ({ phases }) => <When at={phases[0].started_at} />,
                sortBy: ({ phases }) => phases[0].started_at,
              },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}

export const Experiments = (props: PageProps): VNode =>
  props.item ? <ExperimentPage {...props} /> : <List {...props} />;
