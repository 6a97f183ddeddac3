import { describe, expect, it, onTestFinished } from "vitest";
import { OUTAGE_DRILLS } from "../../../scripts/drills/outages.ts";
import { makeVideos, useService } from "../../support/service.ts";
import { failures, harnessOf } from "./helpers.ts";
import { stallFreeClock } from "./stall-free-clock.ts";

const service = useService({ isolates: 2 });

describe("under load", () => {
  it.each(["cold-start", "redis-hung", "redis-flushed", "postgres-stopped", "control-reset", "disconnects"])(
    "the %s drill fails no viewer, loses no event and recovers alone",
    async (name) => {
      const counted = stallFreeClock(service.stack.url);
      expect(failures(await OUTAGE_DRILLS.get(name)({ ...harnessOf(service), counted }))).toEqual([]);
    },
  );
});

// A drill's traffic can fill a busy machine, and the clock then hardly runs. One viewer leaves it room.
it.each(["redis", "postgres"])("a lone viewer does not wait 600 ms for %s when it hangs", async (store) => {
  const tenant = await service.tenant({ videos: makeVideos(5) });
  await expect.poll(() => tenant.feed("first")).toMatchObject({ personalized: true });
  await tenant.set({ signal_timeout_ms: null });
  const { faults } = service.stack.gateway;
  faults[store] = { outage: "hung", only: tenant.id };
  onTestFinished(() => void delete faults[store]);

  const counted = stallFreeClock(service.stack.url);
  const startedAt = Date.now();
  const page = await tenant.feed("newcomer");
  expect(counted({ startedAt, ms: Date.now() - startedAt })).toBeLessThan(600);
  expect([page.personalized, page.feed.length]).toEqual([false, 5]);
});
