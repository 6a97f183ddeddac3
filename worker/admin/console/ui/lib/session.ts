import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { z } from "zod";
import { may } from "../../../../platform/auth/roles.ts";
import type { SessionView } from "../../../operators/session-routes.ts";

export type SessionAnswer = z.infer<typeof SessionView>;
export type Session = NonNullable<SessionAnswer["session"]>;

export const SESSION_URL = "/console/session";
export const SessionContext = createContext<Session>({ name: "", role: "read_only", tenant_id: null });

export const useSession = (): Session => useContext(SessionContext);

/** Asks the Worker's own table, so that a control is disabled exactly where it would be refused. */
export function useMay(route: string): boolean {
  const { role, tenant_id } = useSession();
  return may({ role, tenantId: tenant_id }, route, tenant_id ?? undefined);
}

/** The tenants that the operator can see. The shell provides them. */
export const TenantIdsContext = createContext<string[]>([]);
export const useTenantIds = (): string[] => useContext(TenantIdsContext);
