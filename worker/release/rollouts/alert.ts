import { openIncidents, raise, resolve } from "../../platform/alerts/incidents.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Rollout } from "./rollout.ts";

const ruleOf = (name: string): string => `rollout:${name}`;

/** Nobody is watching an unattended rollout. The harm is over, so this warns and does not page. */
export function warnOfRollback(store: Store, { name, plan, stage }: Rollout, reason: string): void {
  const summary = `Rollout ${name} was rolled back. ${reason}`;
  raise(store, {
    rule: ruleOf(name),
    tenant_id: plan.tenant_id,
    severity: "warning",
    summary,
    evidence: { rollout: name, stage },
  });
}

export function endWarning(store: Store, name: string, resolution: string): void {
  for (const incident of openIncidents(store)) {
    if (incident.rule === ruleOf(name)) resolve(store, incident, resolution);
  }
}

/** It takes the place of the plain warning, as an open alert is not raised twice. */
export function warnOfStillServed(store: Store, { name, plan, stage }: Rollout, tenantIds: string[]): void {
  const summary = `Rollout ${name} was rolled back, but its variant is still served in ${tenantIds.join(", ")}: it is the flag's off variant, and no other is left to go back to. Give another variant a weight.`;
  const evidence = { rollout: name, stage };
  raise(store, { rule: ruleOf(name), tenant_id: plan.tenant_id, severity: "warning", summary, evidence });
}
