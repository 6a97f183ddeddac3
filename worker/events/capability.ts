import { z } from "zod";
import { BatchReceipt, batchOf, Rejection } from "../http/batch.ts";
import type { Capability } from "../http/capability.ts";
import { route } from "../http/route.ts";
import { enqueue } from "../queue/send.ts";
import { warmSnapshots } from "../snapshots/cache.ts";
import { logFailure } from "../support/log.ts";
import { COUNTERS } from "../telemetry/names.ts";
import { EventInput } from "./event-input.ts";
import { takeEvents } from "./intake.ts";
import { replayRoute } from "./replays.ts";
import { eventConsumer, profileSweep, refreshProfiles, storeEvents } from "./store.ts";

const BATCH_EVENTS = 1_000;
const IMPORT_EVENTS = 5_000;
const SETTLE_MS = 3_000;

const routes = [
  route({
    method: "POST",
    path: "/v1/events",
    access: "viewer",
    summary: "Send events; they are accepted only once the queue has them",
    ...batchOf("events", EventInput, BATCH_EVENTS),
    maxBodyBytes: 2_000_000,
    status: 202,
    response: BatchReceipt,
    async handle(call) {
      const { events, rejected } = await takeEvents(call, call.body.events, "live");
      await enqueue(call.services, eventConsumer, call.tenant.tenant_id, events);
      call.services.recorder.count(call.tenant.tenant_id, COUNTERS.eventsAccepted, events.length);
      return { accepted: events.length, rejected };
    },
  }),

  route({
    method: "POST",
    path: "/v1/events/import",
    access: "tenant",
    summary: "Store past events at once, without the queue; follow the last batch with POST /v1/settle",
    ...batchOf("events", EventInput, IMPORT_EVENTS),
    maxBodyBytes: 10_000_000,
    response: z.object({ stored: z.number(), duplicates: z.number(), rejected: z.array(Rejection) }),
    async handle(call) {
      const { services, tenant } = call;
      const { events, rejected } = await takeEvents(call, call.body.events, "imported");
      const stored = await storeEvents(services, tenant.tenant_id, events);
      await services.platform.nudgeBuilder(tenant.tenant_id, "activity").catch(logFailure("nudge_failed"));
      return { stored, duplicates: events.length - stored, rejected };
    },
  }),

  route({
    method: "POST",
    path: "/v1/settle",
    access: "tenant",
    summary: "Bring feeds up to what is stored; repeat until `settled` is true",
    response: z.object({ settled: z.boolean() }),
    async handle({ services, tenant: { tenant_id: tenantId } }) {
      const settled = await refreshProfiles(services, tenantId, { deadline: Date.now() + SETTLE_MS });
      if (settled) {
        await services.lease.catchUp(await services.platform.build(tenantId));
        await warmSnapshots(services, tenantId);
      }
      return { settled };
    },
  }),
];

export const events: Capability = {
  routes: [...routes, replayRoute],
  consumers: [eventConsumer],
  tasks: [profileSweep],
};
