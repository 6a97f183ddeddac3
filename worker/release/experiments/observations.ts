import { z } from "zod";
import { Observation } from "../../../db/records/observation.ts";
import { insertObservations } from "../../../db/release/observations.ts";
import { checkEventTime } from "../../data/events/event-input.ts";
import { Id, Name, orNull, Time } from "../../lib/fields.ts";
import { hashUser, keyedHash, requireKeys } from "../../platform/config/identity.ts";
import { BatchResult, batchOf, partitionRows } from "../../platform/http/batch.ts";
import { route } from "../../platform/http/route.ts";
import { enqueue } from "../../platform/queue/send.ts";
import type { Consumer } from "../../platform/runtime/background.ts";
import { isBuiltIn } from "../assignment/metric.ts";

const BATCH_OBSERVATIONS = 1_000;
/** Sums of squares must stay finite. */
const LARGEST = 1e15;

const ObservationInput = z.strictObject({
  user_id: Id,
  metric: Name.refine((name) => !isBuiltIn(name), "is built in, and computed from events"),
  value: z.number().min(-LARGEST).max(LARGEST),
  event_id: orNull(Id),
  occurred_at: orNull(Time),
});

export const observationConsumer: Consumer<Observation> = {
  kind: "observations",
  item: Observation,
  store: ({ postgres }, tenantId, observations) => insertObservations(postgres, tenantId, observations),
};

export const observationRoute = route({
  method: "POST",
  path: "/v1/metrics",
  access: "tenant",
  summary: "Send values of the tenant's own metrics; they are accepted only once the queue has them",
  ...batchOf("observations", ObservationInput, BATCH_OBSERVATIONS),
  maxBodyBytes: 2_000_000,
  status: 202,
  response: BatchResult,
  async handle({ services, config, tenant, requestLog, body }) {
    const now = Date.now();
    const { good, rejected } = partitionRows(ObservationInput, body.observations, (row) =>
      checkEventTime(row.occurred_at, tenant.retention_days, now),
    );
    const keys = await requireKeys(config, tenant.tenant_id);
    const observations: Observation[] = [];
    for (const [index, { user_id, metric, value, event_id, occurred_at }] of good.entries()) {
      const user_hash = await hashUser(keys, user_id);
      // With neither an id nor a time, two equal costs are two costs.
      const identity =
        event_id ?? (occurred_at === null ? [requestLog.requestId, index] : [occurred_at, value]);
      const observation_key = await keyedHash(keys, "observation", user_hash + JSON.stringify(identity));
      observations.push({
        user_hash,
        metric,
        observation_key,
        value,
        at: occurred_at === null ? now : Date.parse(occurred_at),
        received_at: now,
      });
    }
    await enqueue(services, observationConsumer, tenant.tenant_id, observations);
    return { accepted: observations.length, rejected };
  },
});
