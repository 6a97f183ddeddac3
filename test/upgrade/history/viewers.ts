import { expect, vi } from "vitest";
import { ok } from "../../support/client.ts";
import { USERS } from "./samples.ts";

/** Tries until `attempt` stops throwing. The deadline is for a busy machine: no test waits for it to pass. */
export const eventually = (attempt) => vi.waitFor(attempt, { timeout: 45_000, interval: 200 });

// On a busy machine a lease or a store can be late, and the service then rightly falls back. These two ask again.

export const feedOf = (client, query, path = "/v1/feed") =>
  eventually(async () => {
    const page = await ok(client.get(path, query));
    expect(page.decision.code).not.toBe("config_unavailable");
    expect(page.metadata.degraded).toBeNull();
    expect(page.metadata.ranker_fallback).toBeUndefined();
    return page;
  });

export const flagsOf = (client, context) =>
  eventually(async () => {
    const { flags } = await ok(client.post("/ofrep/v1/evaluate/flags", { context }));
    expect(flags.map((flag) => flag.metadata.source)).not.toContain("config_unavailable");
    return Object.fromEntries(flags.map((flag) => [flag.key, flag]));
  });

export const idsOf = (page) => page.feed.map((video) => video.video_id);

/** Where each user falls: their bucket and arm, their flags' variants, and their side of the rollout. */
export async function assignmentsOf(edgefeed, keys) {
  const assignments = {};
  for (const [n, user_id] of USERS.entries()) {
    const { personalized, decision, metadata } = await feedOf(edgefeed.as(keys.shop), { user_id, limit: 1 });
    const context = { targetingKey: user_id, country: n % 10 === 0 ? "DE" : "US" };
    assignments[user_id] = {
      feed: { personalized, code: decision.code, bucket: decision.bucket, ranker: metadata.versions.ranker },
      flags: await flagsOf(edgefeed.as(keys.shop), context),
      rollout: (await flagsOf(edgefeed.as(keys.news), context)).personalization,
    };
  }
  return assignments;
}
