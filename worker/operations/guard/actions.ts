import { setKillSwitch } from "../../data/tenants/kill-switch.ts";
import {
  announce,
  findOpen,
  type NewIncident,
  openIncidents,
  raise,
  resolve,
} from "../../platform/alerts/incidents.ts";
import { KILL_SWITCH, NEVER_KILLED } from "../../platform/config/kill-switch.ts";
import { effectivePercentage, TENANT, type Tenant } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { explained } from "./circumstances.ts";
import { acts, CONSEQUENCES, isRule } from "./consequences.ts";
import type { Finding } from "./finding.ts";
import type { Policy } from "./policy.ts";
import { guardState } from "./state.ts";
import { EDITORIAL } from "./traffic-rules.ts";

export const GUARD_ACTOR = "guard";
/** The incident that tells channels at `info` of a kill by an operator. */
const MANUAL_KILL = "kill_switch";

function incidentOf({ rule, tenant_id, route, summary, figures }: Finding, done?: string): NewIncident {
  const consequence = CONSEQUENCES[rule];
  const consoleOnly = consequence === "console";
  const severity = consoleOnly ? "info" : consequence === "warning" ? "warning" : "critical";
  return {
    rule,
    tenant_id,
    route,
    severity,
    consoleOnly,
    evidence: figures,
    summary: done ? `${done}, because ${summary}` : summary,
  };
}

const evidenceOf = ({
  rule,
  route,
  summary,
  figures,
  tenants,
}: Finding): { reason: string; evidence: object } => ({
  reason: `${rule}: ${summary}`,
  evidence: { rule, route, tenants, ...figures },
});

/** A tenant that there is still something to take from. */
function running(store: Store, tenantId: string): Tenant | undefined {
  const { killed, except } = store.get(KILL_SWITCH)?.value ?? NEVER_KILLED;
  const tenant = store.get(TENANT, tenantId)?.value;
  return tenant?.guard.state === "killed" || (killed && !except.includes(tenantId)) ? undefined : tenant;
}

function restrictTenant(
  store: Store,
  finding: Finding,
  tenant: Tenant,
  guard: Tenant["guard"],
  done: string,
): void {
  const action = guard.state === "killed" ? "guard.kill" : "guard.halve";
  const own = explained(store, { ...finding, tenant_id: tenant.tenant_id });
  store.change({ kind: TENANT, action, tenantId: tenant.tenant_id, ...evidenceOf(own) }, () => ({
    ...tenant,
    guard,
  }));
  raise(store, incidentOf(own, done));
}

function halve(store: Store, finding: Finding, { rules }: Policy): void {
  const { halvedAt } = guardState(store);
  for (const tenantId of finding.tenants) {
    const tenant = running(store, tenantId);
    const before = tenant ? effectivePercentage(tenant) : 0;
    const cooledDown =
      store.now - (halvedAt.get(tenantId) ?? 0) >= rules.latency_mitigate.for_seconds * 1_000;
    if (!tenant || before === 0 || !cooledDown) continue;
    if (finding.tenant_id === null)
      raise(store, incidentOf(explained(store, finding), "the rollouts of the slow tenants were halved"));
    const ceiling = Math.floor(before / 2);
    halvedAt.set(tenantId, store.now);
    restrictTenant(
      store,
      finding,
      tenant,
      { state: "mitigated", ceiling },
      `the rollout was halved from ${before}% to ${ceiling}%`,
    );
  }
}

function kill(store: Store, finding: Finding): void {
  if (finding.tenant_id !== null) {
    const tenant = running(store, finding.tenant_id);
    if (tenant)
      restrictTenant(
        store,
        finding,
        tenant,
        { ...tenant.guard, state: "killed" },
        "personalization was killed",
      );
  } else if (finding.tenants.some((tenantId) => running(store, tenantId))) {
    const ofFleet = explained(store, finding);
    const { reason, evidence } = evidenceOf(ofFleet);
    setKillSwitch(store, { killed: true, reason, except: [] }, evidence);
    raise(store, incidentOf(ofFleet, "personalization was killed for every tenant"));
  }
}

/** An alert about personalized feeds stays open after their kill, and must not hide that the kill did not help. */
function alert(store: Store, finding: Finding): void {
  const { rule, tenant_id, route } = finding;
  const open = findOpen(store, rule, tenant_id);
  const stopped = tenant_id === null ? store.get(KILL_SWITCH)?.value.killed : !running(store, tenant_id);
  if (open && open.route !== EDITORIAL && route === EDITORIAL && stopped)
    resolve(store, open, "personalization was killed; a new alert follows for the editorial feeds");
  else if (open) {
    announce(store, open);
    return;
  }
  raise(store, incidentOf(explained(store, finding)));
}

/** The action, its audit entry and its alert are one transaction. Sending the alert comes later. */
export function act(store: Store, finding: Finding, policy: Policy): void {
  const consequence = CONSEQUENCES[finding.rule];
  if (consequence === "halve") halve(store, finding, policy);
  else if (consequence === "kill") kill(store, finding);
  else alert(store, finding);
}

/** Why an incident is over, or null while it lasts. An action's lasts until an operator undoes it. */
function ending(store: Store, rule: string, tenantId: string | null, killed: boolean): string | null {
  if (rule === MANUAL_KILL || (tenantId === null && isRule(rule) && CONSEQUENCES[rule] === "kill")) {
    return killed ? null : "the kill switch was turned off";
  }
  if (!isRule(rule)) return null;
  if (tenantId !== null && acts(rule)) {
    return (store.get(TENANT, tenantId)?.value.guard.state ?? "ok") === "ok" ? "the guard was reset" : null;
  }
  return guardState(store).evaluator.firing(rule, tenantId)
    ? null
    : "the breach has ended, or its traffic has stopped";
}

/** Resolves the incidents that are over, and sends those whose silence is. */
export function reviewIncidents(store: Store): void {
  const { killed, reason, changed_by } = store.get(KILL_SWITCH)?.value ?? NEVER_KILLED;
  if (killed && changed_by !== GUARD_ACTOR) {
    const summary = `${changed_by} turned the kill switch on: ${reason}`;
    raise(store, { rule: MANUAL_KILL, tenant_id: null, severity: "info", summary, evidence: {} });
  }
  for (const incident of openIncidents(store)) {
    const resolution = ending(store, incident.rule, incident.tenant_id, killed);
    if (resolution !== null) resolve(store, incident, resolution);
    else if (incident.notification === "silenced") announce(store, incident);
  }
}
