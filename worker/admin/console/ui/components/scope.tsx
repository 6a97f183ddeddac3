import type { VNode } from "preact";
import { useParameter } from "../lib/router.ts";
import { useSession, useTenantIds } from "../lib/session.ts";
import { Select } from "./fields.tsx";

/** The tenant that a page for the whole fleet is narrowed to, or "", and the control that chooses it. */
export function useScope(): [tenantId: string, picker: VNode | null] {
  const own = useSession().tenant_id;
  const options = ["", ...useTenantIds()];
  const [chosen, choose] = useParameter("tenant");
  if (own) return [own, null];
  return [
    chosen,
    <Select
      key="scope"
      bare
      label="Narrow to a tenant"
      options={options}
      nameOf={(id) => id || "All tenants"}
      value={chosen}
      onValue={choose}
    />,
  ];
}
