import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CohortMetrics } from "../../../../../../db/operations/engagement.ts";
import type { BusinessReport } from "../../../../../operations/monitoring/charts.ts";
import { Card, Loaded } from "../../components/basics.tsx";
import { Select } from "../../components/fields.tsx";
import { Table } from "../../components/table.tsx";
import { tenantUrl } from "../../lib/api.ts";
import { count, duration, type Format, figure, share } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import type { TenantProps } from "../../lib/types.ts";

const METRICS: [key: keyof CohortMetrics, name: string, format: Format][] = [
  ["users", "Users", count],
  ["engagement", "Engagement", figure],
  ["click_through_rate", "Click-through", share],
  ["completion_rate", "Completion", share],
  ["session_seconds", "Session length", duration],
  ["coverage", "Catalogue coverage", share],
  ["diversity", "Diversity", figure],
  ["new_user_engagement", "Engagement of new users", figure],
  ["seconds_to_first_personalized_feed", "Time to a first personalized feed", duration],
];

const SPANS: Record<string, string> = {
  1: "Last hour",
  24: "Last day",
  168: "Last week",
  720: "Last 30 days",
};

export function Engagement({ tenantId }: TenantProps): VNode {
  const [hours, setHours] = useState("24");
  const report = useResource<BusinessReport>(tenantUrl(tenantId, `/metrics?hours=${hours}`), 30_000);
  return (
    <Card
      title="Engagement"
      hint="As observed. An experiment says whether a difference is real."
      actions={
        <Select
          bare
          label="Time span"
          options={Object.keys(SPANS)}
          nameOf={(each) => SPANS[each] ?? each}
          value={hours}
          onValue={setHours}
        />
      }
    >
      <Loaded from={report}>
        {({ personalized, editorial }) => (
          <Table
            label="engagement"
            rows={personalized || editorial ? METRICS : []}
            keyOf={([key]) => key}
            empty="No live events in this time."
            columns={[
              { head: "Metric", cell: ([, name]) => name },
              {
                head: "Personalized",
                kind: "number",
                cell: ([key, , format]) => <strong>{format(personalized?.[key])}</strong>,
              },
              { head: "Editorial", kind: "number", cell: ([key, , format]) => format(editorial?.[key]) },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
