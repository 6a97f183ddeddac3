import type { VNode } from "preact";
import { Card, Loaded, When } from "../../components/basics.tsx";
import { Table, Titled } from "../../components/table.tsx";
import type { Resource } from "../../lib/hooks.ts";
import type { AuditEntry } from "../../lib/types.ts";
import { subjectOf } from "../audit.tsx";

export const RecentChanges = ({ changes }: { changes: Resource<{ entries: AuditEntry[] }> }): VNode => (
  <Card
    title="Recent changes"
    hint="Each is a dotted line on the charts."
    actions={<a href="#/audit">Audit log</a>}
  >
    <Loaded from={changes}>
      {({ entries }) => (
        <Table
          label="recent changes"
          rows={entries.slice(0, 4)}
          keyOf={(entry) => entry.id}
          empty="Nothing has been changed yet."
          columns={[
            { head: "Change", cell: (entry) => <Titled title={entry.action} note={subjectOf(entry)} /> },
            { head: "By", cell: (entry) => entry.actor },
            { head: "When", kind: "number", cell: (entry) => <When at={entry.at} /> },
          ]}
        />
      )}
    </Loaded>
  </Card>
);
