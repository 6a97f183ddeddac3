import { ignore } from "../../lib/async.ts";
import type { RankerVersion } from "../../platform/config/rankers.ts";
import type { TenantCall } from "../../platform/http/route.ts";
import { enqueue } from "../../platform/queue/send.ts";
import { RANKER_FALLBACK_PREFIX } from "../../platform/telemetry/names.ts";
import { emptyTraffic, type Traffic } from "../../platform/telemetry/report.ts";
import { CANARY } from "../../release/assignment/canary.ts";
import { EXPERIMENT, runningOn } from "../../release/assignment/experiment.ts";
import { observationConsumer } from "../../release/experiments/observations.ts";
import { meter } from "./meter.ts";
import type { Ranked } from "./rank.ts";
import type { RankRequest } from "./rank-request.ts";

/** Tells experiments and rollouts what a served feed cost, and whether its ranker failed. */
export function reportOutcome(
  call: TenantCall,
  rankerVersion: RankerVersion,
  rankRequest: RankRequest,
  { cost, fallback, cause }: Ranked,
): void {
  const { services, config, tenant, requestLog } = call;
  const { tenant_id } = tenant;
  if (fallback) {
    services.recorder.count(tenant_id, RANKER_FALLBACK_PREFIX + (cause ?? fallback));
    meter(call, rankerVersion, { ranker_fallbacks: 1 });
    // It counts against the canary alone: the guard must not kill personalization that still works.
    const arms = requestLog.arms.map((label): [string, Traffic] => [
      label,
      { ...emptyTraffic(), degraded: 1 },
    ]);
    const tenants = [{ tenant_id, arms, routes: [], counters: [], timings: [] }];
    services.recorder.absorb({ oldest_at: null, dropped: 0, tenants });
  }
  const compared =
    config.all(CANARY, tenant_id).size > 0 ||
    runningOn(config.all(EXPERIMENT, tenant_id).values(), undefined);
  if (!cost || !compared) return;
  const at = Date.now();
  const observation = {
    user_hash: rankRequest.userHash,
    metric: "cost",
    observation_key: requestLog.requestId,
    value: cost,
    at,
    received_at: at,
  };
  services.waitUntil(enqueue(services, observationConsumer, tenant_id, [observation]).catch(ignore));
}
