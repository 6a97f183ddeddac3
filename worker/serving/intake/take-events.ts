import type { StoredEvent } from "../../../db/records/event.ts";
import { checkEventTime, EventInput } from "../../data/events/event-input.ts";
import { isObject } from "../../lib/json.ts";
import { userOf } from "../../platform/auth/authenticate.ts";

import { keyedHash, requireKeys } from "../../platform/config/identity.ts";
import { partitionRows, type Rejection } from "../../platform/http/batch.ts";
import type { TenantCall } from "../../platform/http/route.ts";
import { assign, viewerWith } from "../../release/assignment/assign.ts";

type User = Pick<StoredEvent, "user_hash" | "personalized">;

/**
 * Checks a batch and takes every raw identifier out of it, before it is queued or stored. Apps build event
 * and session ids from user ids, so those are hashed too.
 */
export async function takeEvents(
  call: TenantCall,
  rows: unknown[],
  source: "live" | "imported",
): Promise<{ events: StoredEvent[]; rejected: Rejection[] }> {
  const { caller, tenant } = call;
  const now = Date.now();
  const named =
    caller.role === "viewer"
      ? rows.map((row) => (isObject(row) ? { user_id: caller.userId, ...row } : row))
      : rows;
  const { good, rejected } = partitionRows(EventInput, named, (event) => {
    userOf(caller, event.user_id);
    return checkEventTime(event.occurred_at, tenant.retention_days, now);
  });

  const keys = await requireKeys(call.config, tenant.tenant_id);
  const describe = async (id: string): Promise<User> => {
    const viewer = await viewerWith(keys, id);
    return {
      user_hash: viewer.hash,
      personalized: source === "live" ? assign(call, viewer).decision.enabled : null,
    };
  };
  const users = new Map<string, User>();
  const events: StoredEvent[] = [];
  for (const { user_id, event_id, session_id, occurred_at, ...event } of good) {
    const user = users.get(user_id) ?? (await describe(user_id));
    users.set(user_id, user);
    const at = occurred_at === null ? now : Date.parse(occurred_at);
    const identity = JSON.stringify(event_id ?? [event.video_id, event.type, at]);
    events.push({
      ...user,
      ...event,
      event_key: await keyedHash(keys, "event", `${user.user_hash}${identity}`),
      session_hash: session_id && (await keyedHash(keys, "session", session_id)),
      at,
      received_at: now,
    });
  }
  return { events, rejected };
}
