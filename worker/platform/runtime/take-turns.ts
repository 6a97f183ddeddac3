import { logFailure } from "../../lib/log.ts";
import { forTenant, type Services } from "./services.ts";

/** So that a tenant whose step hangs until its deadline holds up no other. */
const TENANTS_AT_ONCE = 4;

interface Turns {
  tenantIds: Iterable<string>;
  /** The log event of a step that failed. */
  failure: string;
  /** How long tenants with more to do get further turns. Each gets its first, however long the rest took. */
  forMs?: number;
  /** A bounded piece of one tenant's work. It returns true to ask for another turn. */
  step(services: Services, tenantId: string): Promise<unknown>;
}

/**
 * Background work for many tenants. One whose step fails is logged and left for the next run, and the rest go
 * on. Returns the tenants that failed or still have work.
 */
export async function takeTurns(
  services: Services,
  { tenantIds, failure, forMs = 0, step }: Turns,
): Promise<string[]> {
  const deadline = Date.now() + forMs;
  const waiting = [...tenantIds];
  const unfinished: string[] = [];
  async function work(): Promise<void> {
    for (let tenantId = waiting.shift(); tenantId !== undefined; tenantId = waiting.shift()) {
      try {
        const more = (await step(forTenant(services, tenantId), tenantId)) === true;
        if (more) (Date.now() < deadline ? waiting : unfinished).push(tenantId);
      } catch (error) {
        logFailure(failure, { tenant_id: tenantId })(error);
        unfinished.push(tenantId);
      }
    }
  }
  await Promise.all(Array.from({ length: TENANTS_AT_ONCE }, work));
  return unfinished;
}
