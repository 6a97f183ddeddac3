export const ROLES = ["admin", "editor", "read_only"] as const;
export type Role = (typeof ROLES)[number];

export interface Grant {
  role: Role;
  /** The one tenant that the role holds for; null for all. */
  tenantId: string | null;
}

const TENANT = "/admin/v1/tenants/:tenant_id";

/** For every role. One that is held to a tenant must name it, in the path or the query. */
const READS = new Set([
  "GET /v1/feed",
  "GET /v1/feed/non-personalized",
  "GET /v1/videos",
  "GET /v1/videos/:video_id",
  "GET /v1/videos/:video_id/similar",
  "GET /admin/v1/audit",
  "GET /admin/v1/status",
  "GET /admin/v1/history",
  "GET /admin/v1/alerts",
  "GET /admin/v1/channels",
  "GET /admin/v1/silences",
  "GET /metrics",
  "GET /admin/v1/tenants",
  `GET ${TENANT}`,
  `GET ${TENANT}/status`,
  `GET ${TENANT}/metrics`,
  `GET ${TENANT}/training`,
  `GET ${TENANT}/rankers`,
  `GET ${TENANT}/rankers/:name`,
  `GET ${TENANT}/versions`,
  `GET ${TENANT}/ranker-policy`,
  `GET ${TENANT}/ranker-usage`,
  `GET ${TENANT}/drift`,

  `GET ${TENANT}/flags`,
  `GET ${TENANT}/flags/:key`,
  `GET ${TENANT}/experiments`,
  `GET ${TENANT}/experiments/:key`,
  `GET ${TENANT}/experiments/:key/results`,
  `GET ${TENANT}/experiments/:key/history`,
]);

/** For every role that holds for all tenants: even when narrowed to one, these name others. */
const FLEET_READS = new Set(["GET /admin/v1/rollouts", "GET /admin/v1/rollouts/:name"]);

/** For every role, with no tenant named: they say why a tenant's feeds are as they are. */
const SHARED_READS = new Set(["GET /admin/v1/kill-switch", "GET /admin/v1/guard"]);

/** For editors, in their own tenant. */
const EDITS = new Set([
  "PUT /v1/videos",
  "DELETE /v1/videos/:video_id",
  "POST /v1/events",
  `PATCH ${TENANT}`,
  `PUT ${TENANT}/flags/:key`,
  `PATCH ${TENANT}/flags/:key`,
  `DELETE ${TENANT}/flags/:key`,
  `PUT ${TENANT}/experiments/:key`,
  `POST ${TENANT}/experiments/:key/stop`,
  `DELETE ${TENANT}/experiments/:key`,
]);

/** What an editor may change of a tenant. */
export const EDITORS_SETTINGS = [
  "personalization_enabled",
  "rollout_percentage",
  "allowlist",
  "blocklist",
  "ranking",
];

/**
 * Whether a grant covers a route, given as `METHOD /pattern`, for the tenant that the request names.
 * Whatever is not listed above takes an admin, so a new route is closed until someone opens it.
 */
export function may({ role, tenantId }: Grant, route: string, named?: string): boolean {
  if (role === "admin" || SHARED_READS.has(route)) return true;
  if (FLEET_READS.has(route)) return tenantId === null;
  if (tenantId !== null && named !== tenantId) return false;
  return READS.has(route) || (role === "editor" && EDITS.has(route));
}
