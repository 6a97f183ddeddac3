import { z } from "zod";
import { startTimeShift, TimeShift } from "../../../db/data/time-shifts.ts";
import { Time } from "../../lib/fields.ts";
import { route } from "../../platform/http/route.ts";

/** A resumed import must move its rows by as much as the first run did, or the log's order would break. */
export const timeShiftRoute = route({
  method: "POST",
  path: "/v1/events/replays",
  access: "tenant",
  summary: "Fix when a replayed log ends; a log with the same first and last times gets the same answer",
  body: z.strictObject({ first_at: Time, last_at: Time }),
  response: TimeShift,
  handle: ({ services, tenant, body }) => startTimeShift(services.postgres, tenant.tenant_id, body),
});
