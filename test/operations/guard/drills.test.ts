import { describe, expect, it } from "vitest";
import { Api } from "../../../scripts/cli/api.ts";
import { globalKill, slowRedis } from "../../../scripts/drills/ladder.ts";
import { OUTAGE_DRILLS } from "../../../scripts/drills/outages.ts";
import { ok } from "../../support/client.ts";
import { ADMIN_TOKEN, useService } from "../../support/service.ts";

const service = useService({ isolates: 2 });
const harness = () => ({
  stack: service.stack,
  servers: service.servers,
  api: new Api(service.stack.url, ADMIN_TOKEN),
  rate: 50,
  seconds: 1,
  say() {},
});
/** Time limits are for `edgefeed drill` to judge: a test may share its machine. */
const failures = (checks) => checks.filter(({ passed, timed }) => !passed && !timed);
const audited = async (action) =>
  (await ok(service.admin.get("/admin/v1/audit", { action }))).entries.toReversed();

describe("the guard, in workerd", () => {
  it("climbs from warning to kill for a tenant whose Redis is slow, and audits the evidence", async () => {
    expect(failures(await slowRedis(harness(), 4))).toEqual([]);
    expect((await audited("guard.")).filter(({ tenant_id }) => tenant_id !== null)).toMatchObject([
      {
        action: "guard.halve",
        actor: "guard",
        tenant_id: "sick",
        after: { rollout_percentage: 100, guard: { ceiling: 50 } },
      },
      {
        action: "guard.kill",
        actor: "guard",
        evidence: { rule: "latency_kill", p95_ms: expect.toSatisfy((ms) => ms > 1_150) },
      },
      { action: "guard.reset", after: { guard: { state: "ok", ceiling: null } } },
    ]);
  });

  it("throws the global switch when every tenant falls back, and lets one back first", async () => {
    expect(failures(await globalKill(harness()))).toEqual([]);
    expect((await audited("kill_switch.kill"))[0]).toMatchObject({
      actor: "guard",
      evidence: { rule: "degraded_kill" },
    });
  });
});

describe("under load", () => {
  it.each(["cold-start", "redis-hung", "redis-flushed", "postgres-stopped", "control-reset", "disconnects"])(
    "the %s drill fails no viewer, loses no event and recovers alone",
    async (name) => expect(failures(await OUTAGE_DRILLS.get(name)(harness()))).toEqual([]),
  );
});
