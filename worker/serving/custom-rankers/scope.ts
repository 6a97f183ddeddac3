import { unavailable } from "../../lib/problem.ts";
import { requireTenant, TENANT } from "../../platform/config/tenant.ts";
import { command } from "../../platform/control/store.ts";
import type { AuthenticatedCall } from "../../platform/http/route.ts";
import type { Scope } from "./rank-request.ts";

export const readPosition = command("ranker.position", (store, tenantId: string) => {
  requireTenant(store, tenantId);
  return store.position.version;
});

/** For an admin route or a task: the tenant as Control has it now. */
export async function scopeOf(
  { services, command }: Pick<AuthenticatedCall, "services" | "command">,
  tenantId: string,
): Promise<Scope> {
  await services.lease.catchUp(await command(readPosition, tenantId));
  const { config, fresh } = await services.lease.view();
  const tenant = config.get(TENANT, tenantId);
  if (!tenant || !fresh) throw unavailable("the tenant's configuration has not arrived here yet");
  return { services, config, tenant };
}
