import type { VNode } from "preact";
import { Loaded } from "../../components/basics.tsx";
import { Editor, type EditorProps } from "../../components/editor.tsx";
import { tenantUrl, write } from "../../lib/api.ts";
import type { Resource } from "../../lib/hooks.ts";
import type { Tenant } from "../../lib/types.ts";

export const TENANT_ROUTE = "/admin/v1/tenants/:tenant_id";

export const TenantEditor = ({
  from,
  ...editor
}: { from: Resource<Tenant> } & Pick<EditorProps<Tenant>, "children" | "tryable">): VNode => (
  <Loaded from={from}>
    {(saved) => (
      <Editor
        {...editor}
        saved={saved}
        from={from}
        route={`PATCH ${TENANT_ROUTE}`}
        save={(sending) => write("PATCH", tenantUrl(saved.tenant_id), sending)}
      />
    )}
  </Loaded>
);
