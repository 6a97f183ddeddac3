export const ROLES = ["admin", "editor", "read_only"] as const;
export type Role = (typeof ROLES)[number];

export interface Grant {
  role: Role;
  /** The one tenant that the role holds for; null for all. */
  tenantId: string | null;
}

/** Which operators may use a route, beside admins. */
export const PERMISSIONS = {
  read: "Every operator may; one who is held to a tenant must name it.",
  // Even when narrowed to one tenant, these routes name others.
  read_fleet: "Every operator who is not held to one tenant may.",
  read_shared: "Every operator may.",
  edit: "Editors may, in their own tenant.",
};
export type Permission = keyof typeof PERMISSIONS;

/** Whether a grant has a route's permission, for the tenant that the request names. */
export function may(
  { role, tenantId }: Grant,
  permission: Permission | undefined,
  named?: string | null,
): boolean {
  if (role === "admin" || permission === "read_shared") return true;
  if (permission === "read_fleet") return tenantId === null;
  if (tenantId !== null && named !== tenantId) return false;
  return permission === "read" || (role === "editor" && permission === "edit");
}
