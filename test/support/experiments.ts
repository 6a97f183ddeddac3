import { tenantOf, untilMatches } from "./tenant.ts";

export const SOON = { min_users: 20, min_seconds: 0 };
export const exposed = ({ arms }) => Object.values(arms).reduce((total, arm) => total + arm.users, 0);

/** For tenants with an experiment `e`, which `onFlag` starts on a flag `f`. */
export function experimentTools(service) {
  async function onFlag(settings = {}, flag = {}) {
    const tenant = await tenantOf(service);
    await tenant.putFlag("f", flag);
    await tenant.putExperiment("e", { flag: "f", control: "off", metrics: ["sales"], ...SOON, ...settings });
    return withResults(tenant);
  }

  /** `settled` gives the results once `users` are counted and the queue is empty. */
  function withResults(tenant) {
    const results = (query) => tenant.read("/experiments/e/results", query);
    const settled = async (users) => {
      await untilMatches(async () => [exposed(await results())], [users]);
      await service.stack.drain();
      return results();
    };
    return { ...tenant, results, settled };
  }

  return { onFlag, withResults };
}
