import type { Command } from "commander";
import type { Health } from "../../../worker/operations/guard/health.ts";
import type { BusinessReport } from "../../../worker/operations/monitoring/charts.ts";
import type { Status } from "../../../worker/operations/monitoring/status.ts";
import type { Point } from "../../../worker/operations/monitoring/usage.ts";
import { Api, path } from "../api.ts";
import { printable, show, table, wholeNumber } from "../output.ts";
import { describeAlerts } from "./alerts.ts";

const known = (value: number | null, unit: string): string =>
  value === null ? "unknown" : `${value}${unit}`;

function describeHealth({ redis, postgres, queue }: Health): string[] {
  const state = ({ up, latency_ms }: Health["redis" | "postgres"]): string =>
    up === null ? "unknown" : up ? `up, ${latency_ms} ms` : "DOWN";
  const lag =
    postgres.replicas === 0 ? "no replica" : `replica lag ${known(postgres.replication_lag_seconds, " s")}`;
  return [
    `Redis     ${state(redis)}; memory ${known(redis.memory_percent, "%")}`,
    `Postgres  ${state(postgres)}; connections ${known(postgres.connections_percent, "%")}; ${lag}`,
    `Queue     backlog ${known(queue.backlog, "")}; oldest ${known(queue.oldest_seconds, " s")}; dead letters ${known(queue.dead_letters, "")}`,
  ];
}

const trafficCells = ({ personalized, ...point }: Point): unknown[] => [
  point.requests_per_second,
  point.adoption_percent,
  personalized.p95_ms,
  personalized.p99_ms,
  point.error_percent,
  personalized.degraded,
  personalized.cache_hit_percent,
  point.events_per_second,
];

function describeStatus({
  status,
  kill_switch,
  deployment_enabled,
  health,
  alerts,
  last_minute,
  tenants,
}: Status): string {
  const { killed, changed_by, changed_at, reason, except } = kill_switch;
  const but = except.length > 0 ? ` (except ${except.join(", ")})` : "";
  const traffic = table(
    [
      "last minute",
      "guard",
      "rollout",
      "req/s",
      "personalized %",
      "p95 ms",
      "p99 ms",
      "5xx %",
      "fell back",
      "cache %",
      "events/s",
    ],
    [
      ["(all)", null, null, ...trafficCells(last_minute)],
      ...tenants.map((each) => [
        each.tenant_id,
        each.guard_state,
        each.personalization_enabled
          ? `${each.effective_rollout_percentage}% of ${each.rollout_percentage}%`
          : "off",
        ...trafficCells(each.last_minute),
      ]),
    ],
  );
  return [
    `Status    ${status}`,
    `Switch    ${killed ? printable(`KILLED${but} by ${changed_by} at ${changed_at}: ${reason}`) : "not killed"}`,
    ...(deployment_enabled ? [] : ["          PERSONALIZATION_ENABLED is off, so every feed is editorial"]),
    ...describeHealth(health),
    `\n${traffic}\n`,
    alerts.length > 0 ? describeAlerts(alerts) : "No alert is open.",
  ].join("\n");
}

function describeBusiness({ from, adoption, personalized, editorial }: BusinessReport): string {
  const brief = (value: number | null | undefined): number | null =>
    typeof value === "number" ? Math.round(value * 1_000) / 1_000 : null;
  const [left, right] = [
    new Map(Object.entries(personalized ?? {})),
    new Map(Object.entries(editorial ?? {})),
  ];
  const rows = [...new Set([...left.keys(), ...right.keys()])].map((name) => [
    name,
    brief(left.get(name)),
    brief(right.get(name)),
  ]);
  const body =
    rows.length > 0 ? table(["metric", "personalized", "editorial"], rows) : "No live events were sent.";
  return `Since ${from}; share of feeds personalized: ${printable(brief(adoption))}\n\n${body}`;
}

export function registerStatus(program: Command): void {
  program
    .command("status")
    .description("show the switches, the stores, open alerts and the last minute's traffic")
    .option("--check", "exit with 1 unless the status is ok")
    .action(async ({ check }: { check?: boolean }, command: Command) => {
      const status = await Api.connect().call<Status>("GET", "/admin/v1/status");
      show(command, status, () => describeStatus(status));
      if (check && status.status !== "ok") process.exitCode = 1;
    });
  program
    .command("metrics <tenant>")
    .description("show a tenant's business metrics, personalized beside editorial")
    .option("--hours <count>", "how far back", wholeNumber, 24)
    .action(async (tenant: string, query: { hours: number }, command: Command) => {
      const report = await Api.connect().call<BusinessReport>(
        "GET",
        path`/admin/v1/tenants/${tenant}/metrics`,
        { query },
      );
      show(command, report, () => describeBusiness(report));
    });
}
