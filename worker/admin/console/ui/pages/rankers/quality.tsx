import type { VNode } from "preact";
import type { QualityPolicy } from "../../../../../platform/config/rankers.ts";
import type { QualityReport } from "../../../../../serving/quality/capability.ts";
import type { Metric, QualityFigure } from "../../../../../serving/quality/floors.ts";
import { Badge, Card, Loaded, type Tone } from "../../components/basics.tsx";
import { Amount } from "../../components/fields.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { tenantUrl } from "../../lib/api.ts";
import type { Form } from "../../lib/form.ts";
import { count, figure } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import type { TenantProps } from "../../lib/types.ts";

const METRICS: Record<Metric, { title: string; note: string }> = {
  click_through: { title: "Click-through", note: "The share of shown videos that a user clicked" },
  coverage: { title: "Catalogue coverage", note: "The share of live videos that were shown" },
  diversity: { title: "Diversity", note: "The chance that two of a user's videos differ in category" },
};

const STATUSES: Record<QualityFigure["status"], [text: string, tone: Tone]> = {
  no_floor: ["No floor", "plain"],
  too_little_data: ["Too little data", "plain"],
  ok: ["Meets its floor", "good"],
  unclear: ["Close to its floor", "info"],
  below: ["Below its floor", "warn"],
};

export const FloorFields = ({ bind }: Form<QualityPolicy>): VNode => (
  <div class="fields">
    <Amount
      label="Click-through floor"
      hint="From 0 to 1; 0 is off."
      max={1}
      {...bind("min_click_through")}
    />
    <Amount label="Coverage floor" hint="From 0 to 1; 0 is off." max={1} {...bind("min_coverage")} />
    <Amount label="Diversity floor" hint="From 0 to 1; 0 is off." max={1} {...bind("min_diversity")} />
    <Amount label="Quality window (hours)" {...bind("hours")} />
    <Amount label="Minimum users" hint="For a quality warning." {...bind("min_users")} />
  </div>
);

export function Quality({ tenantId }: TenantProps): VNode {
  const report = useResource<QualityReport>(tenantUrl(tenantId, "/quality"), 60_000);
  const span = report.data ? ` in the last ${report.data.hours} h` : "";
  return (
    <Card title="Quality" hint={`What viewers were shown${span}. A figure below its floor raises a warning.`}>
      <Loaded from={report}>
        {({ figures }) => (
          <Table
            label="quality figures"
            rows={figures}
            keyOf={({ metric }) => metric}
            columns={[
              { head: "Metric", cell: ({ metric }) => <Titled {...METRICS[metric]} /> },
              { head: "Value", kind: "number", cell: ({ value }) => figure(value) },
              { head: "Floor", kind: "number", cell: ({ floor }) => figure(floor) },
              { head: "Users", kind: "number extra", cell: ({ users }) => count(users) },
              {
                head: "Status",
                cell: ({ status }) => <Badge tone={STATUSES[status][1]}>{STATUSES[status][0]}</Badge>,
              },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
