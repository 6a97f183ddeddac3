import fc from "fast-check";
import { expect, test } from "vitest";
import { STEP } from "./interleaving-steps.ts";
import { TENANTS, World } from "./interleaving-world.ts";

// MODEL_SEEDS=1000 npx vitest run test/release/rollouts/interleaving
const SEEDS = Number(process.env.MODEL_SEEDS ?? 8);
const STEPS = 60;
/** Four standard errors of a share of the world's 300 users. */
const SAMPLING_POINTS = 12;

const isActive = ({ status }) => status === "running" || status === "paused";

async function expectShownToBeServed(world, rollouts) {
  for (const { name, plan, status, stage, tenants } of rollouts) {
    if (status === "rolled_back") expect(tenants).toEqual([]);
    for (const { tenant_id, percentage, served_percentage: shown } of tenants) {
      const served = await world.served(tenant_id, plan.target);
      const allowed = shown === 0 || shown === 100 ? 0 : SAMPLING_POINTS;
      expect(
        Math.abs(served - shown),
        `${name} shows ${shown}% in ${tenant_id}, and serves ${served}%`,
      ).toBeLessThanOrEqual(allowed);
      if (world.isPlain(tenant_id, plan.target))
        expect(shown, `${name} in ${tenant_id}`).toBeCloseTo(percentage, 3);
      if (status === "running" && plan.tenant_id !== null)
        expect(percentage).toBeGreaterThanOrEqual(plan.stages[stage].percentage);
    }
  }
}

/** `world.withdrawn` holds what was rolled back, until somebody asks for it by name. */
async function expectRolledBackToStayOff(world) {
  for (const [key, { tenantId, target }] of world.withdrawn)
    expect(await world.served(tenantId, target), `${key} was rolled back`).toBe(0);
}

/** Evidence is kept under the cohort that isolates count users in. */
function expectEvidenceToEnd(before, after) {
  for (const [key, { cohort, treatment, approved }] of after.measuring) {
    const earlier = before.measuring.get(key);
    if (!earlier || earlier.treatment === treatment) continue;
    expect(cohort, `${key} measured ${earlier.treatment}, and now ${treatment}`).not.toBe(earlier.cohort);
    expect(approved).toBe(false);
  }
}

/** What was evaluated for the users before and after, whatever route changed it. */
function stateOf(world) {
  const rollouts = world.rollouts();
  const measuring = new Map();
  for (const { name, plan, stage, approved, run_id } of rollouts.filter(isActive)) {
    for (const tenantId of TENANTS) {
      const cohort = world.cohort(tenantId, name);
      if (cohort?.startsWith(`${run_id}/${stage}`))
        measuring.set(`${run_id} ${tenantId}`, {
          cohort,
          approved,
          treatment: world.treatment(tenantId, plan.target),
        });
    }
  }
  return { rollouts, measuring };
}

test(
  "whatever operators and the guard do, in any order, what is shown is what is served",
  async () => {
    const reached = new Set();
    const property = fc.asyncProperty(
      fc.array(STEP, { minLength: 1, maxLength: 2 * STEPS, size: "max" }),
      async (steps) => {
        const world = await World.create();
        let before = stateOf(world);
        for (const step of steps) {
          step.run(world, before.rollouts);
          const after = stateOf(world);
          await expectShownToBeServed(world, after.rollouts);
          await expectRolledBackToStayOff(world);
          expectEvidenceToEnd(before, after);
          for (const { status, restarts } of after.rollouts)
            reached.add(status).add(restarts > 0 ? "restarted" : status);
          before = after;
        }
      },
    );
    for (let seed = 1; seed <= SEEDS; seed++) await fc.assert(property, { seed, numRuns: 1 });
    expect([...reached].sort()).toEqual(["completed", "paused", "restarted", "rolled_back", "running"]);
  },
  60_000 + 5_000 * SEEDS,
);
