import { acts } from "../../../worker/operations/guard/consequences.ts";
import { DEFAULT_POLICY } from "../../../worker/operations/guard/policy.ts";
import { RuleEvaluator } from "../../../worker/operations/guard/rule-evaluator.ts";
import { Recorder } from "../../../worker/platform/telemetry/recorder.ts";

export const HEALTHY = {
  redis: { up: true, latency_ms: 1, memory_percent: 10 },
  postgres: { up: true, latency_ms: 1, connections_percent: 10, replicas: 0, replication_lag_seconds: null },
  queue: { backlog: 0, oldest_seconds: 0, dead_letters: 0 },
};
export const probe = (store, changes) => ({
  health: { ...HEALTHY, [store]: { ...HEALTHY[store], ...changes } },
});

/**
 * `script(second, killed)` says what happens in each second: `rate` requests a tenant, of which `share` are `bad`.
 * `killed` holds the tenants that a kill has been found for.
 */
export function play(seconds, script, { policy = DEFAULT_POLICY, evaluator = new RuleEvaluator(0) } = {}) {
  const recorder = new Recorder();
  const findings = [];
  const sent = new Map();
  const killed = new Set();
  for (let second = 0; second < seconds; second++) {
    const { health = HEALTHY, processed = 1, accepted = 1, tenants, ...only } = script(second, killed) ?? {};
    for (const [tenant_id, { rate = 20, share = 1, bad = {} }] of Object.entries(tenants ?? { a: only })) {
      const before = sent.get(tenant_id) ?? 0;
      sent.set(tenant_id, before + rate);
      for (let n = Math.ceil(before); n < before + rate; n++) {
        const usual = { route: "GET /v1/feed", viewer_facing: true, status: 200, ms: 30, degraded: null };
        const odd = Math.floor((n + 1) * share) > Math.floor(n * share) ? bad : {};
        recorder.record({ at: 0, tenant_id, cohort: "personalized", cache_hit: true, ...usual, ...odd });
      }
      recorder.count(tenant_id, "events_accepted", accepted);
      recorder.count(tenant_id, "events_processed", processed);
    }
    const report = recorder.report();
    if (report) evaluator.add(report);
    recorder.acknowledge(report);
    const at = second + 1;
    if (at % policy.window_seconds > 0) continue;
    for (const finding of evaluator.tick(at * 1_000, policy, health)) {
      findings.push({ ...finding, at });
      if (finding.rule.endsWith("_kill")) killed.add(finding.tenant_id);
    }
  }
  return findings;
}
export const first = (findings, rule) => findings.find((finding) => finding.rule === rule);
export const actedOn = (findings) => [
  ...new Set(findings.filter(({ rule }) => acts(rule)).map((f) => f.tenant_id)),
];
export const SLOW = { bad: { ms: 700 } };
