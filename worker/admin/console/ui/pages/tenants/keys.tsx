import type { VNode } from "preact";
import { Action, Confirm } from "../../components/action.tsx";
import { Card, Loaded, Secret, When } from "../../components/basics.tsx";
import { Text } from "../../components/fields.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { tenantUrl, write } from "../../lib/api.ts";
import { useResource } from "../../lib/hooks.ts";
import type { Key, TenantProps } from "../../lib/types.ts";
import { TENANT_ROUTE } from "./tenant-editor.tsx";

export function Keys({ tenantId }: TenantProps): VNode {
  const url = tenantUrl(tenantId, "/keys");
  async function add({ label }: { label: string }): Promise<VNode> {
    const { api_key } = await write<{ api_key: string }>("POST", url, { body: { label: label || null } });
    return <Secret value={api_key} />;
  }
  const adding = (
    <Action
      label="Add key"
      title="Add a key"
      confirm="Add"
      route={`POST ${TENANT_ROUTE}/keys`}
      initial={{ label: "" }}
      run={add}
    >
      {({ bind }) => <Text label="Label" hint="What will use it." {...bind("label")} />}
    </Action>
  );
  const revoking = ({ id }: Key): VNode => (
    <Confirm
      dangerous
      label="Revoke"
      title={`Revoke the key ${id}`}
      look="small"
      route={`DELETE ${TENANT_ROUTE}/keys/:key_id`}
      run={(reason) => write("DELETE", `${url}/${id}`, { reason }).then(() => "Revoked")}
    >
      It stops working within 2 seconds, and so does every viewer token that it issued.
    </Confirm>
  );
  return (
    <Card title="Keys" hint="For the tenant's servers. Apps get viewer tokens." actions={adding}>
      <Loaded from={useResource<{ keys: Key[] }>(url)}>
        {({ keys }) => (
          <Table
            label="keys"
            rows={keys}
            keyOf={({ id }) => id}
            empty="No keys. The tenant's servers cannot call the API."
            columns={[
              { head: "Key", cell: ({ id, label }) => <Titled title={<code>{id}</code>} note={label} /> },
              { head: "Added", cell: ({ created_at }) => <When at={created_at} /> },
              { head: "Actions", kind: "actions", cell: revoking },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
