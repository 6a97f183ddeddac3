import { expect } from "vitest";
import { ok } from "./client.ts";
import { inParallel, untilMatches, userIds } from "./tenant.ts";

/** Latency on a shared test machine says nothing of the change. */
export const GATES = { p95_slack_ms: 10_000, min_users: 10 };
const QUICK = { min_seconds: 0, min_samples: 10, check_seconds: 1, gates: GATES };

export const stagesOf = (...percentages) => percentages.map((percentage) => ({ percentage }));
export const holdsOn = (gate) => ({ judgement: { action: "hold", reason: expect.stringContaining(gate) } });
export const feeds =
  (tenant, users = userIds(40)) =>
  () =>
    inParallel(users, (user) => tenant.feed(user));

export function rolloutTools({ admin }) {
  function rolloutNamed(name) {
    const path = `/admin/v1/rollouts/${name}`;
    const read = () => ok(admin.get(path));
    return {
      path,
      read,
      act: (action, given) => ok(admin.post(`${path}/${action}`, given)),
      /** Keeps viewers coming until the rollout matches. */
      until: (wanted, visit = () => {}) => untilMatches(() => Promise.resolve(visit()).then(read), wanted),
      audit: async () =>
        (await ok(admin.get("/admin/v1/audit", { action: "rollout.", limit: 500 }))).entries
          .filter((entry) => entry.name === name)
          .reverse(),
    };
  }

  /** Starts a plan that is judged each second: of personalization, unless it names a target. */
  async function apply(name, plan) {
    const rollout = {
      ...rolloutNamed(name),
      body: { ...QUICK, target: { type: "personalization" }, ...plan },
    };
    await ok(admin.put(rollout.path, rollout.body));
    return rollout;
  }

  return { apply, rolloutNamed };
}
