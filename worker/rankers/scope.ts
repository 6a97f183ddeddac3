import { requireTenant, TENANT } from "../config/tenant.ts";
import { command } from "../control/store.ts";
import type { AuthenticatedCall } from "../http/route.ts";
import { unavailable } from "../support/problem.ts";
import type { Scope } from "./viewing.ts";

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
