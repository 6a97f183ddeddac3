import type { VNode } from "preact";
import type { Severity } from "../../../../../platform/alerts/channel.ts";
import type { ChannelView } from "../../../../../platform/alerts/channel-routes.ts";
import { Action, Confirm } from "../../components/action.tsx";
import { Badge, Card, Loaded, Notice } from "../../components/basics.tsx";
import { EditDialog } from "../../components/edit-dialog.tsx";
import { Name, Select, Text } from "../../components/fields.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { ABSENT, type Sending, write } from "../../lib/api.ts";
import type { Form } from "../../lib/form.ts";
import { useResource } from "../../lib/hooks.ts";

const URL = "/admin/v1/channels";
const ROUTE = `${URL}/:name`;

export const SEVERITY_NAMES: Record<Severity, string> = {
  info: "Everything",
  warning: "Warnings and pages",
  critical: "Pages only",
};

const TYPES: Record<ChannelView["type"], { name: string; secret?: string }> = {
  slack: { name: "Slack" },
  pagerduty: { name: "PagerDuty", secret: "Routing key" },
  webhook: { name: "Signed webhook", secret: "Signing secret" },
};

type Draft = Pick<ChannelView, "name" | "type" | "min_severity"> & { url: string; secret: string };
const BLANK: Draft = { name: "", type: "slack", min_severity: "warning", url: "", secret: "" };

const put = ({ name, type, min_severity, url, secret }: Draft, sending: Sending): Promise<unknown> =>
  write("PUT", `${URL}/${name}`, {
    ...sending,
    body: { type, min_severity, url: url || undefined, secret: secret || undefined },
  });

function Fields({ form: { value, bind }, known }: { form: Form<Draft>; known?: boolean }): VNode {
  const { secret } = TYPES[value.type];
  const hint = known ? "Leave it empty to keep it." : "It is never shown again.";
  return (
    <>
      {!known && <Name label="Name" {...bind("name")} />}
      <div class="fields">
        <Select
          label="Type"
          options={Object.keys(TYPES) as Draft["type"][]}
          nameOf={(type) => TYPES[type].name}
          {...bind("type")}
        />
        <Select
          label="Gets"
          options={Object.keys(SEVERITY_NAMES) as Severity[]}
          nameOf={(name) => SEVERITY_NAMES[name]}
          {...bind("min_severity")}
        />
      </div>
      <Text
        label="Address"
        type="url"
        placeholder="https://"
        required={!known}
        hint={hint}
        {...bind("url")}
      />
      {secret && <Text label={secret} type="password" hint={hint} {...bind("secret")} />}
    </>
  );
}

async function test(name: string): Promise<VNode> {
  const { error } = await write<{ error: string | null }>("POST", `${URL}/${name}/test`);
  return (
    <Notice tone={error ? "bad" : "good"}>
      {error ? `Not delivered: ${error}` : "The receiver took it."}
    </Notice>
  );
}

const Actions = ({ name }: ChannelView): VNode => (
  <>
    <Action
      label="Test"
      title={`Test ${name}`}
      confirm="Send"
      look="small"
      route={`POST ${ROUTE}/test`}
      initial={name}
      run={test}
    >
      {() => <p>Sends a real alert and its resolve, which may page someone.</p>}
    </Action>
    <EditDialog
      title={`Edit ${name}`}
      url={`${URL}/${name}`}
      route={`PUT ${ROUTE}`}
      draftOf={(channel: ChannelView): Draft => ({
        ...BLANK,
        name,
        type: channel.type,
        min_severity: channel.min_severity,
      })}
      save={(sending, draft) => put(draft, sending)}
    >
      {(form) => <Fields form={form} known />}
    </EditDialog>
    <Confirm
      dangerous
      label="Delete"
      title={`Delete ${name}`}
      look="small"
      route={`DELETE ${ROUTE}`}
      run={(reason) => write("DELETE", `${URL}/${name}`, { reason }).then(() => "Deleted")}
    >
      Alerts that are still waiting for it are dropped.
    </Confirm>
  </>
);

function stateOf({ disabled, pending }: ChannelView): VNode {
  if (disabled) return <Badge tone="bad">Turned off by the receiver</Badge>;
  return pending > 0 ? <Badge tone="warn">{pending} waiting</Badge> : <Badge tone="good">Ready</Badge>;
}

export function Channels(): VNode {
  const add = (
    <Action
      label="Add channel"
      title="Add a channel"
      confirm="Add"
      route={`PUT ${ROUTE}`}
      initial={BLANK}
      run={(draft) => put(draft, { etag: ABSENT }).then(() => "Added")}
    >
      {(form) => <Fields form={form} />}
    </Action>
  );
  return (
    <Card title="Channels" hint="Where alerts are sent." actions={add}>
      <Loaded from={useResource<{ channels: ChannelView[] }>(URL, 10_000)}>
        {({ channels }) => (
          <Table
            label="channels"
            rows={channels}
            keyOf={({ name }) => name}
            empty="No channels yet. The guard still acts, but tells nobody."
            columns={[
              {
                head: "Channel",
                cell: ({ name, type, host }) => (
                  <Titled title={name} note={`${TYPES[type].name} · ${host}`} />
                ),
              },
              { head: "Gets", kind: "extra", cell: ({ min_severity }) => SEVERITY_NAMES[min_severity] },
              { head: "State", cell: stateOf },
              { head: "Actions", kind: "actions", cell: (channel) => <Actions {...channel} /> },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
