import type { Command } from "commander";
import type { BusinessReport } from "../../../worker/operations/monitoring/charts.ts";
import type { Status } from "../../../worker/operations/monitoring/status.ts";
import { Api, path } from "../api.ts";
import { printable, show, table, wholeNumber } from "../output.ts";
import { describeStatus } from "../status-report.ts";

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
    .description("show the switches, the stores, the versions, open alerts, and why feeds fall back")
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
