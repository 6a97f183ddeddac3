import { TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { percentiles } from "../../platform/telemetry/summary.ts";
import { explain } from "./explain.ts";
import type { Finding } from "./finding.ts";
import { guardState, healthOf } from "./state.ts";

/** A finding with its cause, as far as the telemetry of its time, the probes and the tenants' settings show one. */
export function explained(store: Store, finding: Finding): Finding {
  const { evaluator } = guardState(store);
  const { tenant_id: subject, since } = finding;
  const timedOut = (tenantId: string | null): boolean =>
    evaluator
      .causesOf(tenantId)
      .since(since)
      .fallbacks.some(({ cause }) => cause === "signal_timeout");
  const timeouts = new Map<string, number>();
  if (timedOut(subject)) {
    for (const { tenant_id, value } of store.list(TENANT, subject ?? undefined))
      if (timedOut(tenant_id)) timeouts.set(tenant_id, value.signal_timeout_ms);
  }
  const fleet = evaluator.causesOf(null);
  const storeP95 = {
    redis: percentiles(fleet.callsTo("redis", since)).p95_ms,
    postgres: percentiles(fleet.callsTo("postgres", since)).p95_ms,
  };
  const causes = evaluator.causesOf(subject).since(since);
  return { ...finding, ...explain(finding, { ...causes, timeouts, storeP95, health: healthOf(store) }) };
}
