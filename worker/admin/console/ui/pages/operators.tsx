import type { VNode } from "preact";
import { ROLES, type Role } from "../../../../platform/auth/roles.ts";
import type { OperatorView } from "../../../operators/routes.ts";
import { Action, Confirm } from "../components/action.tsx";
import { Badge, Card, Loaded, Secret, When } from "../components/basics.tsx";
import { Name, Select } from "../components/fields.tsx";
import { Table } from "../components/table.tsx";
import { write } from "../lib/api.ts";
import { words } from "../lib/format.ts";
import { useResource } from "../lib/hooks.ts";
import { useTenantIds } from "../lib/session.ts";

const URL = "/admin/v1/operators";

const POWERS: Record<Role, string> = {
  admin: "Can do everything, the kill switch included.",
  editor: "Runs one tenant's catalogue, ranking, flags and experiments.",
  read_only: "Can look, and can change nothing.",
};

async function add({ name, role, tenant }: { name: string; role: Role; tenant: string }): Promise<VNode> {
  const body = { name, role, tenant_id: (role !== "admin" && tenant) || null };
  return <Secret value={(await write<{ token: string }>("POST", URL, { body })).token} />;
}

function AddOperator(): VNode {
  const tenants = ["", ...useTenantIds()];
  return (
    <Action
      label="Add operator"
      title="Add an operator"
      confirm="Add"
      look="primary"
      route={`POST ${URL}`}
      initial={{ name: "", role: "read_only" as Role, tenant: "" }}
      run={add}
    >
      {({ value, bind }) => (
        <>
          <Name label="Name" hint="The audit log shows it." {...bind("name")} />
          <Select label="Role" hint={POWERS[value.role]} options={ROLES} nameOf={words} {...bind("role")} />
          {value.role !== "admin" && (
            <Select
              label="Tenant"
              options={tenants}
              nameOf={(id) => id || (value.role === "editor" ? "Choose one" : "All tenants")}
              {...bind("tenant")}
            />
          )}
        </>
      )}
    </Action>
  );
}

const Revoke = ({ name }: OperatorView): VNode => (
  <Confirm
    dangerous
    label="Revoke"
    title={`Revoke ${name}`}
    look="small"
    route={`DELETE ${URL}/:name`}
    run={(reason) => write("DELETE", `${URL}/${name}`, { reason }).then(() => "Revoked")}
  >
    Their token and their sessions stop working at once.
  </Confirm>
);

export const Operators = (): VNode => (
  <Card
    title="Named tokens"
    hint="Give each person their own, so that the audit log says who acted."
    actions={<AddOperator />}
  >
    <Loaded from={useResource<{ operators: OperatorView[] }>(URL)}>
      {({ operators }) => (
        <Table
          label="operators"
          rows={operators}
          keyOf={({ name }) => name}
          empty="No operators yet. Only the admin token can sign in."
          columns={[
            { head: "Name", cell: ({ name }) => <strong>{name}</strong>, sortBy: ({ name }) => name },
            {
              head: "Role",
              cell: ({ role }) => <Badge tone={role === "admin" ? "info" : "plain"}>{words(role)}</Badge>,
            },
            { head: "Tenant", cell: ({ tenant_id }) => tenant_id ?? "All" },
            { head: "Added", kind: "extra", cell: ({ created_at }) => <When at={created_at} /> },
            { head: "Actions", kind: "actions", cell: (operator) => <Revoke {...operator} /> },
          ]}
        />
      )}
    </Loaded>
  </Card>
);
