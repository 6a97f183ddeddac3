import { describe, expect, test } from "vitest";
import { ok } from "../../support/client.ts";
import { useService } from "../../support/service.ts";
import { untilMatches } from "../../support/tenant.ts";
import { trainedTenant, world } from "../../support/training.ts";

const service = useService();
const { admin } = service;
const DAY_MS = 86_400_000;

describe("drift", () => {
  const alertOf = async (tenant) =>
    (await ok(admin.get("/admin/v1/alerts", { tenant_id: tenant.id }))).alerts.find(
      (alert) => alert.rule === "drift",
    );

  test("is not found in steady data", async () => {
    const tenant = await trainedTenant(service);
    expect((await ok(admin.post(`${tenant.path}/drift`))).status).toBe("too_little_data");
    await tenant.load(world.steady);
    expect(await ok(admin.post(`${tenant.path}/drift`))).toMatchObject({
      status: "steady",
      users: 150,
      hit_rate: { drifted: false },
    });
    expect(await alertOf(tenant)).toBeUndefined();
  });

  test("is found by the daily check after a shift in taste, which alerts and retrains", async () => {
    const tenant = await trainedTenant(service);
    await tenant.load(world.shifted(1));
    await service.stack.tick();
    expect((await tenant.read("/drift")).reports).toEqual([]);
    const tomorrow = Date.now() + DAY_MS;
    await untilMatches(() => service.stack.tick(tomorrow).then(() => tenant.read("/drift")), {
      reports: [{ status: "drifted", model: 1, hit_rate: { drifted: true } }],
    });
    expect(await alertOf(tenant)).toMatchObject({
      severity: "warning",
      resolved_at: null,
      summary: expect.stringContaining("hit rate fell"),
    });
  });

  test("in the mix of events or categories is retrained for at once, and its alert ends with it", async () => {
    const tenant = await trainedTenant(service);
    const some = world.videos.filter((video) => video.category === "category-0");
    await tenant.load(
      world.steady.map((event, n) => ({ ...event, type: "click", video_id: some[n % some.length].video_id })),
    );
    const { mixes } = await ok(admin.post(`${tenant.path}/drift`));
    expect(mixes).toMatchObject({ events: { drifted: true }, categories: { drifted: true } });
    await untilMatches(() => tenant.read("/training"), {
      training: { run: 2, urgent: false, report: { events: 3_000 } },
    });

    await ok(tenant.act("promote", { version: 1 }));
    await service.sql("delete from events where tenant_id = $1 and type = 'click'", tenant.id);
    await tenant.load(world.steady);
    await ok(admin.post(`${tenant.path}/drift`));
    expect(await alertOf(tenant)).toMatchObject({ state: "resolved" });
  });
});
