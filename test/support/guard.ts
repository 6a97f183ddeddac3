import { afterAll, beforeAll, expect } from "vitest";
import { Receiver } from "../../scripts/drills/receiver.ts";
import { ok } from "./client.ts";

export const SECRET = `whsec_${btoa("the signing secret of a test")}`;
export const HOUR = 3_600_000;

export const eventually = (read) => expect.poll(read, { timeout: 20_000, interval: 100 });

/** `users` viewers, `from`, `from + 1`, …, are each shown one video, and a share of them finish it. */
export const encounters = (from, users, finishing, more = {}) =>
  Array.from({ length: users }, (_, n) => ({
    user_id: `u${from + n}`,
    video_id: "v0",
    type: n < users * finishing ? "complete" : "impression",
    ...more,
  }));

/** Gives a service's guard short windows, and a channel named `hook` to a receiver on loopback. */
export function useGuard({ admin }) {
  const receiver = new Receiver();
  let origin = "";
  const policy = (patch) => ok(admin.patch("/admin/v1/guard", patch));
  const channel = (name, type, more) =>
    ok(admin.put(`/admin/v1/channels/${name}`, { type, url: `${origin}/${name}`, secret: SECRET, ...more }));

  beforeAll(async () => {
    origin = await receiver.listen();
    await policy({ window_seconds: 0.2, min_samples: 3, rules: { engagement_kill: { every_windows: 1 } } });
    await channel("hook", "webhook");
  });
  afterAll(() => receiver.close());

  return {
    receiver,
    policy,
    channel,
    origin: () => origin,
    alerts: async (query) => (await ok(admin.get("/admin/v1/alerts", query))).alerts,
    /** The types of the messages that a channel has had about a rule. */
    told: (name, rule) =>
      receiver
        .at(`/${name}`)
        .map(({ body }) => JSON.parse(body))
        .filter(({ data }) => data.rule === rule)
        .map(({ type }) => type),
  };
}
