import type { VNode } from "preact";
import type { Status } from "../../../../../operations/monitoring/status.ts";
import { shortVersionId } from "../../../../../platform/telemetry/version-id.ts";
import { Badge, Card, type Tone } from "../../components/basics.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { count, ms, percent } from "../../lib/format.ts";

type Version = Status["versions"][number];

const RESULTS: Record<NonNullable<Status["version_comparison"]>["result"], [Tone, string]> = {
  no_worse: ["good", "The newer is no worse"],
  unclear: ["plain", "Too early to say"],
  worse: ["warn", "The newer is worse"],
};

export function Versions({
  status: { versions, version_comparison: comparison },
}: {
  status: Status;
}): VNode | null {
  if (versions.length < 2) return null;
  const [tone, verdict] = comparison ? RESULTS[comparison.result] : [];
  const roleOf = (version: Version): string =>
    (comparison && ["older", "newer"][versions.indexOf(version)]) ?? version.runtime;
  return (
    <Card
      title="Versions"
      hint="Viewers' requests in the last five minutes, by the code that served them."
      actions={tone && <Badge tone={tone}>{verdict}</Badge>}
    >
      <Table
        label="versions"
        rows={versions}
        keyOf={({ runtime, id }) => `${runtime} ${id}`}
        columns={[
          {
            head: "Version",
            cell: (each) => (
              <Titled
                title={shortVersionId(each)}
                note={[roleOf(each), each.tag].filter(Boolean).join(" · ")}
              />
            ),
          },
          { head: "Requests", kind: "number extra", cell: (each) => count(each.requests) },
          { head: "Errors", kind: "number", cell: (each) => percent(each.error_percent) },
          { head: "Fallbacks", kind: "number", cell: (each) => percent(each.fallback_percent) },
          { head: "p95", kind: "number", cell: (each) => ms(each.p95_ms) },
          { head: "p99", kind: "number extra", cell: (each) => ms(each.p99_ms) },
        ]}
      />
    </Card>
  );
}
