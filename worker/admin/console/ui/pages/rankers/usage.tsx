import type { VNode } from "preact";
import type { UsageReport } from "../../../../../serving/custom-rankers/usage-report.ts";
import { Card, Stat } from "../../components/basics.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { count, figure, ms, share } from "../../lib/format.ts";

export const Shadows = ({ shadows }: UsageReport): VNode => (
  <Card
    title="Shadow reports"
    hint="How each candidate's lists compare with those that were served, over the last 7 days."
  >
    <Table
      label="shadow reports"
      rows={shadows}
      keyOf={({ version }) => version}
      empty="No ranker has run in shadow."
      columns={[
        { head: "Candidate", cell: ({ ranker, version }) => <strong>{`${version}. ${ranker}`}</strong> },
        { head: "Runs", kind: "number", cell: ({ runs }) => count(runs) },
        { head: "Overlap", kind: "number", cell: ({ overlap }) => share(overlap) },
        { head: "Rank correlation", kind: "number extra", cell: (row) => figure(row.rank_correlation) },
        { head: "p95", kind: "number extra", cell: ({ p95_ms }) => ms(p95_ms) },
        { head: "Errors", kind: "number", cell: ({ errors }) => count(errors) },
        { head: "Cost", kind: "number extra", cell: ({ cost }) => figure(cost) },
      ]}
    />
  </Card>
);

export const Cost = ({ usage, budgets }: UsageReport): VNode => (
  <Card
    title="Cost"
    hint="Calls to remote rankers, by UTC day. Past its budget, the built-in ranker stands in."
  >
    {budgets.length > 0 && (
      <dl class="stats">
        {budgets.map(({ ranker, cost_today, daily_budget, spent }) => (
          <Stat
            key={ranker}
            label={`${ranker}, today`}
            note={spent ? "the budget is spent" : "within its budget"}
          >
            {figure(cost_today)} of {figure(daily_budget)}
          </Stat>
        ))}
      </dl>
    )}
    <Table
      label="costs"
      rows={usage}
      keyOf={({ day, version }) => `${day} ${version}`}
      empty="No remote ranker was called."
      columns={[
        {
          head: "Ranker",
          cell: ({ ranker, version, day }) => <Titled title={`${version}. ${ranker}`} note={day} />,
        },
        { head: "Calls", kind: "number", cell: ({ calls }) => count(calls) },
        { head: "Errors", kind: "number extra", cell: ({ errors }) => count(errors) },
        { head: "Fallbacks", kind: "number extra", cell: ({ fallbacks }) => count(fallbacks) },
        { head: "p95", kind: "number extra", cell: ({ p95_ms }) => ms(p95_ms) },
        { head: "Tokens", kind: "number extra", cell: ({ tokens }) => count(tokens) },
        { head: "Cost", kind: "number", cell: ({ cost }) => figure(cost) },
      ]}
    />
  </Card>
);
