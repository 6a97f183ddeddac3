import type { Command } from "commander";
import type { ChannelView } from "../../../worker/platform/alerts/channel-routes.ts";
import type { Alert } from "../../../worker/platform/alerts/history.ts";
import type { Silence } from "../../../worker/platform/alerts/silences.ts";
import { call, path } from "../api.ts";
import { show, table, wholeNumber } from "../output.ts";

export const describeAlerts = (alerts: Alert[]): string =>
  table(
    ["opened", "state", "severity", "rule", "tenant", "summary"],
    alerts.map((each) => [
      each.opened_at,
      each.state,
      each.severity,
      each.rule,
      each.tenant_id,
      each.summary,
    ]),
  );

const describeSilences = (silences: Silence[]): string =>
  table(
    ["id", "rule", "tenant", "until", "reason"],
    silences.map((each) => [
      each.id,
      each.rule ?? "(any)",
      each.tenant_id ?? "(any)",
      each.until,
      each.reason,
    ]),
  );

const describeChannels = (channels: ChannelView[]): string =>
  table(
    ["channel", "type", "host", "from", "state", "pending"],
    channels.map((each) => [
      each.name,
      each.type,
      each.host,
      each.min_severity,
      each.disabled ? "disabled" : "on",
      each.pending,
    ]),
  );

type Scope = { tenant?: string; rule?: string };
type ListFlags = Scope & { all?: boolean; limit?: number };
type SilenceFlags = Scope & { minutes: number; reason: string };

const scoped = (command: Command): Command =>
  command.option("--tenant <id>", "only this tenant's").option("--rule <name>", "only this rule's");

export function registerAlerts(program: Command): void {
  const alerts = program.command("alerts").description("list and silence alerts");
  scoped(alerts.command("list", { isDefault: true }))
    .description("list the open alerts")
    .option("--all", "resolved ones and notices too")
    .option("--limit <count>", "at most 1000", wholeNumber)
    .action(async ({ tenant, rule, all, limit }: ListFlags, command: Command) => {
      const query = { tenant_id: tenant, rule, limit, state: all ? undefined : "open" };
      const list = await call<{ alerts: Alert[] }>("GET", "/admin/v1/alerts", { query });
      show(command, list, () =>
        list.alerts.length > 0 ? describeAlerts(list.alerts) : `No ${all ? "" : "open "}alerts.`,
      );
    });
  scoped(alerts.command("silence"))
    .description("hold alerts back for a time; the guard still acts")
    .option("--minutes <count>", "for how long", wholeNumber, 60)
    .requiredOption("--reason <text>", "for the audit log")
    .action(async ({ tenant, rule, minutes, reason }: SilenceFlags, command: Command) => {
      const body = { tenant_id: tenant, rule, reason, duration_seconds: minutes * 60 };
      const silence = await call<Silence>("POST", "/admin/v1/silences", { body });
      show(command, silence, () => describeSilences([silence]));
    });
  alerts
    .command("silences")
    .description("list the silences in force")
    .action(async (_, command: Command) => {
      const list = await call<{ silences: Silence[] }>("GET", "/admin/v1/silences");
      show(command, list, () => describeSilences(list.silences));
    });
  alerts
    .command("unsilence <id>")
    .description("end a silence early")
    .action(async (id: string, _, command: Command) => {
      await call("DELETE", path`/admin/v1/silences/${id}`);
      show(command, { ended: id }, () => "The silence has ended.");
    });
}

export function registerChannels(program: Command): void {
  const channels = program.command("channels").description("choose where alerts go");
  channels
    .command("list", { isDefault: true })
    .description("list the channels, without their secrets")
    .action(async (_, command: Command) => {
      const list = await call<{ channels: ChannelView[] }>("GET", "/admin/v1/channels");
      show(command, list, () => describeChannels(list.channels));
    });
  channels
    .command("set <name>")
    .description(
      "add or replace a channel; its routing key or signing secret is read from EDGEFEED_CHANNEL_SECRET",
    )
    .requiredOption("--type <type>", "slack, pagerduty or webhook")
    .option("--url <url>", "where to POST; it stays as it is if left out")
    .option("--min-severity <severity>", "info, warning or critical", "warning")
    .action(async (name: string, { type, url, minSeverity }: Record<string, string>, command: Command) => {
      const secret = process.env.EDGEFEED_CHANNEL_SECRET || undefined;
      const body = { type, url, min_severity: minSeverity, secret };
      const channel = await call<ChannelView>("PUT", path`/admin/v1/channels/${name}`, { body });
      show(command, channel, () => describeChannels([channel]));
    });
  channels
    .command("test <name>")
    .description("send a test alert and its resolve")
    .action(async (name: string, _, command: Command) => {
      const route = path`/admin/v1/channels/${name}/test`;
      const result = await call<{ delivered: boolean; error: string | null }>("POST", route);
      if (!result.delivered) throw new Error(`the test alert was not delivered: ${result.error}`);
      show(command, result, () => "The test alert was delivered.");
    });
  channels
    .command("delete <name>")
    .description("delete a channel")
    .action(async (name: string, _, command: Command) => {
      await call("DELETE", path`/admin/v1/channels/${name}`);
      show(command, { deleted: name }, () => `Deleted the channel ${name}.`);
    });
}
