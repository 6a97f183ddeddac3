import type { VNode } from "preact";
import { Card, Loaded, When } from "../components/basics.tsx";
import { Diff, differences } from "../components/diff.tsx";
import { Search } from "../components/fields.tsx";
import { useScope } from "../components/scope.tsx";
import { Table, Titled, usePages } from "../components/table.tsx";
import { withQuery } from "../lib/api.ts";
import { plural } from "../lib/format.ts";
import { useResource, useSettled } from "../lib/hooks.ts";
import { useParameter } from "../lib/router.ts";
import type { AuditEntry } from "../lib/types.ts";

/** The entry's own columns already say these. */
const REPEATED = /^(changed_at|changed_by|created_at|updated_at|reason)$/;
const MOST_UNFOLDED = 3;

export const subjectOf = ({ tenant_id, name }: AuditEntry): string =>
  [tenant_id, name].filter(Boolean).join(" / ");

function Details({ entry: { before, after, reason, evidence } }: { entry: AuditEntry }): VNode {
  const changes = differences(before, after).filter(({ field }) => !REPEATED.test(field));
  return (
    <div class="entry">
      {reason && <q>{reason}</q>}
      {changes.length <= MOST_UNFOLDED ? (
        <Diff of={changes} />
      ) : (
        <details>
          <summary>{plural(changes.length, "field")}</summary>
          <Diff of={changes} />
        </details>
      )}
      {evidence !== null && (
        <details>
          <summary>Evidence</summary>
          <pre>{JSON.stringify(evidence, null, 2)}</pre>
        </details>
      )}
    </div>
  );
}

export function Audit(): VNode {
  const [tenant_id, picker] = useScope();
  const [action, setAction] = useParameter("action");
  const listing = withQuery("/admin/v1/audit", { tenant_id, action: useSettled(action.trim()), limit: 50 });
  const pages = usePages(listing);
  const log = useResource<{ entries: AuditEntry[]; next_cursor: string | null }>(
    withQuery(listing, { cursor: pages.cursor }),
    10_000,
  );
  const filters = (
    <>
      <Search label="Action starts with" value={action} onValue={setAction} />
      {picker}
    </>
  );
  return (
    <Card title="Changes" hint="Who changed what, and why. Newest first." actions={filters}>
      <Loaded from={log}>
        {({ entries, next_cursor }) => (
          <>
            <Table
              label="changes"
              rows={entries}
              keyOf={(entry) => entry.id}
              empty="No change matches."
              columns={[
                { head: "Change", cell: (entry) => <Titled title={entry.action} note={subjectOf(entry)} /> },
                { head: "By", cell: (entry) => <Titled title={entry.actor} note={<When at={entry.at} />} /> },
                { head: "Difference", cell: (entry) => <Details entry={entry} /> },
              ]}
            />
            {pages.buttons(next_cursor)}
          </>
        )}
      </Loaded>
    </Card>
  );
}
