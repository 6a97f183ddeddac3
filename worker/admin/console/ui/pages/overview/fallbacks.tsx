import type { VNode } from "preact";
import type { Status } from "../../../../../operations/monitoring/status.ts";
import type { TrafficHealth } from "../../../../../operations/monitoring/traffic-health.ts";
import { Card } from "../../components/basics.tsx";
import { Table } from "../../components/table.tsx";
import { count, percent } from "../../lib/format.ts";
import { tenantLink } from "../../lib/router.ts";

type Fallback = TrafficHealth["fallbacks"][number];

const MOST_NAMED = 5;

export const causeName = ({ kind, cause }: Pick<Fallback, "kind" | "cause">): string =>
  kind === "ranker" ? `Ranker: ${cause}` : cause;

function HitTenants({ fallback, tenants }: { fallback: Fallback; tenants: Status["tenants"] }): VNode {
  const hit = tenants
    .flatMap(({ tenant_id, fallbacks }) =>
      fallbacks.filter((own) => causeName(own) === causeName(fallback)).map((own) => ({ tenant_id, ...own })),
    )
    .sort((a, b) => b.count - a.count);
  return (
    <span class="row">
      {hit.slice(0, MOST_NAMED).map((each) => (
        <a key={each.tenant_id} href={tenantLink(each.tenant_id)}>
          {each.tenant_id} ({percent(each.percent)})
        </a>
      ))}
      {hit.length > MOST_NAMED && `and ${hit.length - MOST_NAMED} more`}
    </span>
  );
}

/** The table of causes marks commands as Markdown does. */
const withCode = (text: string): (string | VNode)[] =>
  text.split("`").map((part, place) => (place % 2 === 1 ? <code key={part}>{part}</code> : part));

/** With `tenants`, it says which of them each cause hit. */
export function FallbackCauses({
  fallbacks,
  tenants,
}: {
  fallbacks: Fallback[];
  tenants?: Status["tenants"] | undefined;
}): VNode | null {
  if (fallbacks.length === 0) return null;
  const explained = (fallback: Fallback): VNode => (
    <div class="titled">
      <strong>{causeName(fallback)}</strong>
      <span>
        Viewers got the {fallback.kind === "feed" ? "editorial" : "built-in ranker's"} feed, because{" "}
        {fallback.explanation}.
      </span>
      <span class="muted">{withCode(fallback.check)}</span>
      {tenants && <HitTenants fallback={fallback} tenants={tenants} />}
    </div>
  );
  return (
    <Card title="Why feeds fell back" hint="In the last minute.">
      <Table<Fallback>
        label="causes of fallbacks"
        rows={fallbacks}
        keyOf={causeName}
        columns={[
          { head: "Cause", cell: explained },
          { head: "Feeds", kind: "number extra", cell: (fallback) => count(fallback.count) },
          { head: "Share", kind: "number", cell: (fallback) => percent(fallback.percent) },
        ]}
      />
    </Card>
  );
}
