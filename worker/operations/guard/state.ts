import { openIncidents } from "../../platform/alerts/incidents.ts";
import { kind } from "../../platform/control/documents.ts";
import type { Store } from "../../platform/control/store.ts";
import { isRule } from "./consequences.ts";
import { type Health, UNKNOWN_HEALTH } from "./health.ts";
import { DEFAULT_POLICY, Policy } from "./policy.ts";
import { RuleEvaluator } from "./rule-evaluator.ts";

/** A probe may take this much longer than a window before what it last found counts as unknown. */
const PROBE_GRACE_MS = 10_000;

export const POLICY = kind("guard_policy", Policy, { shared: false });

export const policyOf = (store: Store): Policy => store.get(POLICY)?.value ?? DEFAULT_POLICY;

/**
 * What the guard keeps in Control's memory, so that judging writes no rows. A restart loses only the clocks of
 * breaches that have not fired; latches and incidents are stored.
 */
export class GuardState {
  readonly evaluator: RuleEvaluator;
  readonly halvedAt = new Map<string, number>();
  /** Tenants with events that the engagement rule has not looked at. */
  readonly unexamined = new Set<string>();
  tickedAt: number;
  examinedAt: number;
  prunedAt = 0;
  killSwitchVersion: number | undefined;
  probed: { at: number; health: Health } = { at: 0, health: UNKNOWN_HEALTH };

  constructor(store: Store) {
    const firing = openIncidents(store).flatMap(({ rule, tenant_id, route }) =>
      isRule(rule) ? { rule, tenant_id, route } : [],
    );
    this.evaluator = new RuleEvaluator(store.now, firing);
    this.tickedAt = this.examinedAt = store.now;
  }
}

let state: GuardState | undefined;

export function guardState(store: Store): GuardState {
  state ??= new GuardState(store);
  return state;
}

/** What the probes last found, unless that is too old to go by. */
export function healthOf(store: Store): Health {
  const { at, health } = guardState(store).probed;
  return store.now - at <= policyOf(store).window_seconds * 1_000 + PROBE_GRACE_MS ? health : UNKNOWN_HEALTH;
}

/** An isolate can outlive Control, and what it remembers of an earlier life is out of date. */
export function startGuard(store: Store): void {
  state = new GuardState(store);
}
