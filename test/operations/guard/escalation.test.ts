import { describe, expect, it } from "vitest";
import { globalKill, slowRedis } from "../../../scripts/drills/ladder.ts";
import { ok } from "../../support/client.ts";
import { useService } from "../../support/service.ts";
import { failures, harnessOf } from "./helpers.ts";

const service = useService();
const audited = async (action) =>
  (await ok(service.admin.get("/admin/v1/audit", { action }))).entries.toReversed();

describe("the guard, in workerd", () => {
  it("climbs from warning to kill for a tenant whose Redis is slow, and audits the evidence", async () => {
    expect(failures(await slowRedis(harnessOf(service), 4))).toEqual([]);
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
        evidence: {
          rule: "latency_kill",
          p95_ms: expect.toSatisfy((ms) => ms > 1_150),
          redis_p95_ms: expect.toSatisfy((ms) => ms > 1_150),
        },
      },
      { action: "guard.reset", after: { guard: { state: "ok", ceiling: null } } },
    ]);
  });

  it("throws the global switch when every tenant falls back, and lets one back first", async () => {
    expect(failures(await globalKill(harnessOf(service)))).toEqual([]);
    expect((await audited("kill_switch.kill"))[0]).toMatchObject({
      actor: "guard",
      evidence: { rule: "degraded_kill" },
    });
  });
});
