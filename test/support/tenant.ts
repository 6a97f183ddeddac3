import { expect, vi } from "vitest";
import { ok } from "./client.ts";

export const SWITCH = {
  enabled: true,
  variants: { on: true, off: false },
  off_variant: "off",
  split: { on: 1, off: 1 },
};

/** Long enough for a busy machine: only a failing test waits it out. */
export const PATIENTLY = { timeout: 40_000, interval: 200 };

/** Like `expect.poll`, which helpers cannot use in tests that run side by side. */
export const untilMatches = (read, wanted) =>
  vi.waitFor(async () => expect(await read()).toMatchObject(wanted), PATIENTLY);

export const userIds = (count, prefix = "user") => Array.from({ length: count }, (_, n) => `${prefix}-${n}`);

/** Maps over a list with a few calls under way at a time. */
export async function inParallel(items, work) {
  const results = [];
  for (let at = 0; at < items.length; at += 20)
    results.push(...(await Promise.all(items.slice(at, at + 20).map(work))));
  return results;
}

/** A tenant of the service, with what tests of flags, experiments and rollouts do to one. */
export async function tenantOf(service, settings) {
  const tenant = await service.tenant(settings);
  const put = (kind) => (key, body) => ok(service.admin.put(`${tenant.path}/${kind}/${key}`, body));
  const evaluate = (key, targetingKey, attributes) =>
    ok(tenant.api.post(`/ofrep/v1/evaluate/flags/${key}`, { context: { targetingKey, ...attributes } }));
  return {
    ...tenant,
    evaluate,
    putFlag: (key, fields) => put("flags")(key, { ...SWITCH, ...fields }),
    putExperiment: put("experiments"),
    putRanker: put("rankers"),
    read: (route = "", query) => ok(service.admin.get(tenant.path + route, query)),
    variants: (key, users) => inParallel(users, async (user) => (await evaluate(key, user)).variant),
    observe: (observations) => ok(tenant.api.post("/v1/metrics", { observations })),
  };
}
