import { isObject } from "../../lib/json.ts";
import { forbidden } from "../../lib/problem.ts";
import type { Staff } from "./caller.ts";
import { EDITORS_SETTINGS, may } from "./roles.ts";

/** A request as its route's schemas parsed it, so a `tenant_id` that the route would ignore is not there. */
export interface Asked {
  tenant?: { tenant_id: string };
  params: unknown;
  query: unknown;
  body: unknown;
}

const fieldOf = (value: unknown, name: string): unknown => (isObject(value) ? value[name] : undefined);

/** The routes that an editor may use only in part. */
function checkEdit(route: string, body: unknown): void {
  if (route === "PATCH /admin/v1/tenants/:tenant_id") {
    const field = Object.keys(Object(body)).find((name) => !EDITORS_SETTINGS.includes(name));
    if (field !== undefined) throw forbidden(`${field.slice(0, 100)}: only an admin can change it`);
  }
  if (route === "POST /v1/events") {
    const isTrial = (event: unknown): boolean => fieldOf(event, "trial") === true;
    if (![fieldOf(body, "events")].flat().every(isTrial)) {
      throw forbidden("events: an editor can send only events with `trial: true`");
    }
  }
}

/** Throws a 403 unless the operator's role allows the request. */
export function authorize(staff: Staff, route: string, { tenant, params, query, body }: Asked): void {
  const named = [tenant, params, query]
    .map((place) => fieldOf(place, "tenant_id"))
    .find((id) => typeof id === "string");
  if (may(staff, route, named)) {
    if (staff.role === "editor") checkEdit(route, body);
  } else if (staff.tenantId !== null && may(staff, route, staff.tenantId)) {
    throw forbidden(`tenant_id: this token can use this route only for ${JSON.stringify(staff.tenantId)}`);
  } else {
    throw forbidden(`Authorization: the role ${staff.role} cannot use this route`);
  }
}
