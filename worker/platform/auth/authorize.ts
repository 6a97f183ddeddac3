import { isObject } from "../../lib/json.ts";
import { forbidden } from "../../lib/problem.ts";
import type { Staff } from "./caller.ts";
import { may, type Permission } from "./roles.ts";

/** A request as its route's schemas parsed it, so a `tenant_id` that the route would ignore is not there. */
export interface Asked {
  tenant?: { tenant_id: string };
  params: unknown;
  query: unknown;
}

const fieldOf = (value: unknown, name: string): unknown => (isObject(value) ? value[name] : undefined);

/** Throws a 403 unless the operator's role allows the request. */
export function authorize(
  staff: Staff,
  permission: Permission | undefined,
  { tenant, params, query }: Asked,
): void {
  const named = [tenant, params, query]
    .map((place) => fieldOf(place, "tenant_id"))
    .find((id) => typeof id === "string");
  if (may(staff, permission, named)) return;
  if (staff.tenantId !== null && may(staff, permission, staff.tenantId)) {
    throw forbidden(`tenant_id: this token can use this route only for ${JSON.stringify(staff.tenantId)}`);
  }
  throw forbidden(`Authorization: the role ${staff.role} cannot use this route`);
}
