import { insertEvents } from "../../../db/data/events.ts";
import { cacheProfiles } from "../../../db/data/profile-cache.ts";
import { buildStaleProfiles, markCached, tenantsWithStaleProfiles } from "../../../db/data/profiles.ts";
import { StoredEvent } from "../../../db/records/event.ts";
import { logFailure } from "../../lib/log.ts";
import type { Consumer, Task } from "../../platform/runtime/background.ts";
import type { Services } from "../../platform/runtime/services.ts";
import { takeTurns } from "../../platform/runtime/take-turns.ts";
import { COUNTERS, TIMINGS } from "../../platform/telemetry/names.ts";
import { activityOf } from "../../recommender/ranking/activity.ts";

/** Profiles in one step; few enough that a step of the heaviest users fits in memory. */
const STEP_PROFILES = 200;
const SWEEP_MS = 20_000;

/** Returns how many were new. */
export function storeEvents(
  { postgres }: Services,
  tenantId: string,
  events: StoredEvent[],
): Promise<number> {
  const counted = events.map((event) => ({ ...event, ...activityOf(event.type) }));
  return insertEvents(postgres, tenantId, counted);
}

/**
 * Rebuilds stale profiles from Postgres into Redis until none is left, which it returns, or until the
 * deadline. They are rebuilt, never added to, which is why order, repeats and races cannot change them.
 */
export async function refreshProfiles(
  { postgres, redis }: Services,
  tenantId: string,
  { deadline, among }: { deadline: number; among?: string[] },
): Promise<boolean> {
  do {
    const profiles = await buildStaleProfiles(postgres, tenantId, STEP_PROFILES, among);
    if (profiles.length === 0) return true;
    await cacheProfiles(redis, tenantId, profiles);
    await markCached(postgres, tenantId, profiles);
    if (profiles.length < STEP_PROFILES) return true;
  } while (Date.now() < deadline);
  return false;
}

export const eventConsumer: Consumer<StoredEvent> = {
  kind: "events",
  item: StoredEvent,
  async store(services, tenantId, events) {
    await storeEvents(services, tenantId, events);
    const { recorder, platform } = services;
    recorder.count(tenantId, COUNTERS.eventsProcessed, events.length);
    // The events are safe now. Whatever fails below, the sweep or the next batch makes good.
    const among = [...new Set(events.map((event) => event.user_hash))];
    const refreshed = refreshProfiles(services, tenantId, { among, deadline: Date.now() + SWEEP_MS }).then(
      (done) => {
        if (!done) return;
        for (const { received_at } of events) {
          recorder.observe(tenantId, TIMINGS.signalFreshness, Date.now() - received_at);
        }
      },
    );
    await Promise.all([
      refreshed.catch(logFailure("profile_refresh_failed", { tenant_id: tenantId })),
      platform.scheduleBuild(tenantId, "activity").catch(logFailure("nudge_failed")),
    ]);
  },
};

/** Catches up after a Redis outage, or an import that was cut short. */
export const profileSweep: Task = {
  name: "profile_sweep",
  async run(services) {
    await takeTurns(services, {
      tenantIds: await tenantsWithStaleProfiles(services.postgres),
      failure: "profile_refresh_failed",
      forMs: SWEEP_MS,
      step: async (own, tenantId) => !(await refreshProfiles(own, tenantId, { deadline: 0 })),
    });
  },
};
