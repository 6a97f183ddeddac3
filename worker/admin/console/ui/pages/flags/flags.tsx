import type { VNode } from "preact";
import type { FlagUse } from "../../../../../release/flags/counts.ts";
import { Action, Confirm } from "../../components/action.tsx";
import { Badge, Card, Loaded, When } from "../../components/basics.tsx";
import { EditDialog } from "../../components/edit-dialog.tsx";
import { Search } from "../../components/fields.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { ABSENT, type Sending, tenantUrl, write } from "../../lib/api.ts";
import { count, plural, share, total } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import { useParameter } from "../../lib/router.ts";
import type { TenantProps } from "../../lib/types.ts";
import { BLANK, type Draft, draftOf, settingsOf } from "./draft.ts";
import { FlagFields } from "./flag-fields.tsx";

const ROUTE = "/admin/v1/tenants/:tenant_id/flags/:key";

const put = async (tenantId: string, draft: Draft, sending: Sending): Promise<unknown> =>
  write("PUT", tenantUrl(tenantId, `/flags/${draft.key}`), { ...sending, body: settingsOf(draft) });

function Serving({ flag }: { flag: FlagUse }): VNode {
  const { enabled, off_variant, served_split, experiment, rules, allowlist, blocklist, schedule } = flag;
  if (!enabled) return <span class="muted">{off_variant}, to everyone</span>;

  const shares = Object.entries(served_split).flatMap(([name, weight]) =>
    weight > 0 ? `${name} ${share(weight)}` : [],
  );
  const listed = allowlist.length + blocklist.length;
  const notes = [
    rules.length > 0 && plural(rules.length, "rule"),
    listed > 0 && plural(listed, "listed user"),
    schedule && "scheduled",
    experiment && `in experiment ${experiment}`,
  ];
  return <Titled title={shares.join(", ")} note={notes.filter(Boolean).join(" · ")} />;
}

function Actions({ flag: { tenant_id, key, enabled, off_variant } }: { flag: FlagUse }): VNode {
  const url = tenantUrl(tenant_id, `/flags/${key}`);
  const turn = enabled ? "Turn off" : "Turn on";
  return (
    <>
      <Confirm
        key={turn}
        label={turn}
        title={`${turn} ${key}`}
        look="small"
        route={`PATCH ${ROUTE}`}
        run={(reason) => write("PATCH", url, { body: { enabled: !enabled }, reason }).then(() => "Saved")}
      >
        {enabled
          ? `Everyone gets ${off_variant}, the allow list too.`
          : "Its lists, rules and weights apply within 2 seconds."}
      </Confirm>
      <EditDialog
        wide
        title={`Edit ${key}`}
        url={url}
        route={`PUT ${ROUTE}`}
        draftOf={draftOf}
        save={(sending, draft) => put(tenant_id, draft, sending)}
      >
        {(form) => <FlagFields form={form} known />}
      </EditDialog>
      <Confirm
        dangerous
        label="Delete"
        title={`Delete ${key}`}
        look="small"
        route={`DELETE ${ROUTE}`}
        run={(reason) => write("DELETE", url, { reason }).then(() => "Deleted")}
      >
        Apps that still ask for it fall back on their own default.
      </Confirm>
    </>
  );
}

export function Flags({ tenantId }: TenantProps): VNode {
  const [search, setSearch] = useParameter("search");
  const list = useResource<{ flags: FlagUse[] }>(tenantUrl(tenantId, "/flags"), 10_000);
  const matches = ({ key, description }: FlagUse): boolean =>
    `${key} ${description}`.toLowerCase().includes(search.trim().toLowerCase());
  const tools = (
    <>
      <Search label="Search flags" value={search} onValue={setSearch} />
      <Action
        wide
        label="New flag"
        title="New flag"
        confirm="Create"
        look="primary"
        route={`PUT ${ROUTE}`}
        initial={BLANK}
        run={(draft) => put(tenantId, draft, { etag: ABSENT }).then(() => "Created")}
      >
        {(form) => <FlagFields form={form} />}
      </Action>
    </>
  );
  return (
    <Card title="Feature flags" hint="Apps read them through OpenFeature." actions={tools}>
      <Loaded from={list}>
        {({ flags }) => (
          <Table
            label="flags"
            rows={flags.filter(matches)}
            keyOf={({ key }) => key}
            empty={
              search
                ? "No flag matches."
                : "No flags yet. One can switch or split any feature of the tenant's apps."
            }
            columns={[
              {
                head: "Flag",
                cell: ({ key, description }) => <Titled title={key} note={description} />,
                sortBy: ({ key }) => key,
              },
              {
                head: "State",
                cell: ({ enabled }) => (
                  <Badge tone={enabled ? "good" : "plain"}>{enabled ? "On" : "Off"}</Badge>
                ),
              },
              { head: "Serves", kind: "extra", cell: (flag) => <Serving flag={flag} /> },
              {
                head: "Evaluations",
                kind: "number extra",
                cell: ({ evaluations }) => count(total(Object.values(evaluations))),
              },
              {
                head: "Changed",
                kind: "number extra",
                cell: ({ updated_at, stale_days }) => (
                  <>
                    {stale_days !== null && <Badge tone={stale_days > 7 ? "warn" : "plain"}>Stale</Badge>}{" "}
                    <When at={updated_at} />
                  </>
                ),
                sortBy: ({ updated_at }) => updated_at,
              },
              { head: "Actions", kind: "actions", cell: (flag) => <Actions flag={flag} /> },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
