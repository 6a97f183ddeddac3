import { expect, test } from "vitest";
import { sharedBundle } from "../../support/scratch.ts";
import { useService } from "../../support/service.ts";

const SECOND = "edgefeed-events-2";
const bundle = await sharedBundle();
const { queueProducers, queueConsumers } = bundle.options;
const options = {
  ...bundle.options,
  queueProducers: { ...queueProducers, EVENTS_2: { queueName: SECOND } },
  queueConsumers: { ...queueConsumers, [SECOND]: queueConsumers["edgefeed-events"] },
};
const service = useService({ bundle: { ...bundle, options } });

test("with a second queue, as production has, batches go to both and each is stored", async () => {
  const tenant = await service.tenant();
  // Only the first queue can be made to fail, so the batches that get through went by the second.
  await service.injectFaults({ queue: "down" });
  const statuses = [];
  for (let user_id = 0; user_id < 40; user_id++) {
    const events = [{ user_id, video_id: "v1", type: "view" }];
    statuses.push((await tenant.api.post("/v1/events", { events })).status);
  }
  await service.injectFaults({ queue: null });
  expect(new Set(statuses)).toEqual(new Set([202, 503]));
  const accepted = statuses.filter((status) => status === 202).length;
  await expect.poll(async () => (await tenant.status()).events).toBe(accepted);
  await expect
    .poll(async () => (await service.admin.get("/admin/v1/status")).body)
    .toMatchObject({
      queues: [{ name: "events" }, { name: "events-2" }, { name: "dead-letters" }],
      last_minute: { queue_lag_seconds: { "events-2": expect.toSatisfy((seconds) => seconds > 0) } },
    });
});
