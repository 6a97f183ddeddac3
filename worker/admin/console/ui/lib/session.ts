import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { z } from "zod";

import type { SessionView } from "../../../operators/session-routes.ts";

export type SessionAnswer = z.infer<typeof SessionView>;
export type Session = NonNullable<SessionAnswer["session"]> & Pick<SessionAnswer, "routes">;

export const SESSION_URL = "/console/session";
export const SessionContext = createContext<Session>({
  name: "",
  role: "read_only",
  tenant_id: null,
  routes: [],
});

export const useSession = (): Session => useContext(SessionContext);

/** Goes by the Worker's own list, so that a control is disabled exactly where it would be refused. */
export function useMay(route: string): boolean {
  const { role, routes } = useSession();
  return role === "admin" || routes.includes(route);
}

/** The tenants that the operator can see. The shell provides them. */
export const TenantIdsContext = createContext<string[]>([]);
export const useTenantIds = (): string[] => useContext(TenantIdsContext);
