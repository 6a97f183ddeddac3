import { z } from "zod";
import { EventInput } from "../../data/events/event-input.ts";
import { eventConsumer, profileSweep, refreshProfiles, storeEvents } from "../../data/events/store.ts";
import { warmSnapshots } from "../../data/snapshots/loader.ts";
import { isObject } from "../../lib/json.ts";
import { logFailure } from "../../lib/log.ts";
import { forbidden } from "../../lib/problem.ts";
import { BatchResult, batchOf, Rejection } from "../../platform/http/batch.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { route } from "../../platform/http/route.ts";
import { enqueue } from "../../platform/queue/send.ts";
import { COUNTERS } from "../../platform/telemetry/names.ts";
import { takeEvents } from "./take-events.ts";
import { timeShiftRoute } from "./time-shifts.ts";

const BATCH_EVENTS = 1_000;
const IMPORT_EVENTS = 5_000;
const SETTLE_MS = 3_000;

/** A viewer token names its own user. */
const DocumentedEvent = EventInput.partial({ user_id: true }).meta({ id: "Event" });

const routes = [
  route({
    method: "POST",
    path: "/v1/events",
    access: "viewer",
    permission: "edit",
    summary: "Send events; they are accepted only once the queue has them",
    ...batchOf("events", DocumentedEvent, BATCH_EVENTS),
    maxBodyBytes: 2_000_000,
    status: 202,
    response: BatchResult,
    checkEditor({ events }) {
      if (!events.every((event) => isObject(event) && event.trial === true))
        throw forbidden("events: an editor can send only events with `trial: true`");
    },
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
    ...batchOf("events", DocumentedEvent, IMPORT_EVENTS),
    maxBodyBytes: 10_000_000,
    response: z.object({ stored: z.number(), duplicates: z.number(), rejected: z.array(Rejection) }),
    async handle(call) {
      const { services, tenant } = call;
      const { events, rejected } = await takeEvents(call, call.body.events, "imported");
      const stored = await storeEvents(services, tenant.tenant_id, events);
      await services.platform.scheduleBuild(tenant.tenant_id, "activity").catch(logFailure("nudge_failed"));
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

export const intake: Capability = {
  routes: [...routes, timeShiftRoute],
  consumers: [eventConsumer],
  tasks: [profileSweep],
};
