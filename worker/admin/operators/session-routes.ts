import { z } from "zod";
import { filledText } from "../../lib/fields.ts";
import { refuse, verifyStaffToken } from "../../platform/auth/authenticate.ts";
import type { Staff } from "../../platform/auth/caller.ts";
import { may, ROLES } from "../../platform/auth/roles.ts";
import {
  openSession,
  requireSameOrigin,
  sessionOf,
  setCookie,
  verifyTicket,
} from "../../platform/auth/sessions.ts";
import { Reply } from "../../platform/http/reply.ts";
import { type Route, route } from "../../platform/http/route.ts";

export const SessionView = z.object({
  session: z.object({ name: z.string(), role: z.enum(ROLES), tenant_id: z.string().nullable() }).nullable(),
  /** What the session may call, each as `METHOD /pattern`. */
  routes: z.array(z.string()),
});

const viewOf = (staff: Staff | null, routes: Route[]): z.infer<typeof SessionView> => ({
  session: staff && { name: staff.operator ?? staff.actor, role: staff.role, tenant_id: staff.tenantId },
  routes: routes
    .filter(({ access, permission }) => staff && access !== "node" && may(staff, permission, staff.tenantId))
    .map(({ method, path }) => `${method} ${path}`),
});

export const sessionRoutes = (allRoutes: () => Route[]): Route[] => [
  route({
    method: "POST",
    path: "/console/session",
    access: "public",
    summary: "Exchange the admin token or an operator's for a session cookie",
    body: z.strictObject({ token: filledText(1_000) }),
    response: SessionView,
    async handle({ services, request, body: { token } }) {
      requireSameOrigin(request);
      const signedIn = (staff: Staff, ticket: string): Reply =>
        Reply.json(viewOf(staff, allRoutes()), 200, { "set-cookie": setCookie(request, ticket) });
      const owner = await verifyStaffToken(services, token);
      if (owner) return signedIn(owner, await openSession(services, request, owner));
      // A sign-in link carries a ticket. It is kept as it is, so that no session can prolong itself.
      const holder = await verifyTicket(services, request, token);
      if (holder) return signedIn(holder, token);
      return refuse(request, "token: is not the admin token or an operator's, or is no longer good");
    },
  }),

  route({
    method: "GET",
    path: "/console/session",
    access: "public",
    summary: "Who the session cookie signs in; null for nobody",
    response: SessionView,
    handle: async ({ services, request }) => viewOf(await sessionOf(services, request), allRoutes()),
  }),

  route({
    method: "DELETE",
    path: "/console/session",
    access: "public",
    summary: "Sign out",
    status: 204,
    handle({ request }) {
      requireSameOrigin(request);
      return new Reply(204, null, { "set-cookie": setCookie(request) });
    },
  }),
];
