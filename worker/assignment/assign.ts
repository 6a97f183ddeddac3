import { bucketOf, type Decision, decide } from "../config/decision.ts";
import { findKeys, hashUser } from "../config/identity.ts";
import { KILL_SWITCH } from "../config/kill-switch.ts";
import type { TenantCall } from "../http/route.ts";

export interface Viewer {
  id: string;
  /** Null only while the lease comes from a mirror whose secrets could not be opened. */
  hash: string | null;
  bucket: number;
}

/** What one user is to get. */
export interface Assignment {
  decision: Decision;
  /** A named ranker, or null for the tenant's own settings. */
  ranker: string | null;
  /** Labels under which telemetry counts the request as well. */
  arms: readonly string[];
}

export async function viewerOf({ config, tenant }: TenantCall, id: string): Promise<Viewer> {
  const keys = await findKeys(config, tenant.tenant_id);
  return { id, hash: keys && (await hashUser(keys, id)), bucket: await bucketOf(id) };
}

/** Has no effect, and no I/O. */
export function assign({ services, config, fresh, tenant }: TenantCall, viewer: Viewer): Assignment {
  const switches = {
    enabled: services.settings.personalizationEnabled,
    killSwitch: config.get(KILL_SWITCH),
    fresh,
  };
  return { decision: decide(switches, tenant, viewer.id, viewer.bucket), ranker: tenant.ranker, arms: [] };
}

/** For a request that shows the user a feed. */
export const assignFeed = (call: TenantCall, viewer: Viewer): Assignment => assign(call, viewer);
