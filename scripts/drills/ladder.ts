import { setTimeout as sleep } from "node:timers/promises";
import { DEFAULT_POLICY } from "../../worker/operations/guard/policy.ts";
import type { Status } from "../../worker/operations/monitoring/status.ts";
import { hooks, LADDER_RULES, withAlerts } from "./alerting.ts";
import { addTenant, breakStore, type Check, type Harness, inTime, until } from "./harness.ts";
import type { Receiver } from "./receiver.ts";
import { type DrillTenant, Viewers } from "./viewers.ts";

const RATE = 60;
/** Few, so that the embedded Postgres is not what makes feeds slow. */
const USERS = 5;
const DELAY_MS = 300;
const WARM_UP_MS = 2_000;
const HEAD_START_MS = 1_500;
const MOST_SLACK = 10;
const TIMEOUT_SECONDS = 40;

/** The rungs that each receiver has been told of, in the order of arrival. */
const rulesAlerted = (receiver: Receiver): string[] =>
  ["/slack", "/pagerduty", "/webhook"].map((path) =>
    receiver
      .at(path)
      .filter(({ body }) => !/\[resolved\]|alert\.resolved/.test(body))
      .flatMap(({ body }) => Object.keys(LADDER_RULES).find((rule) => body.includes(rule)) ?? [])
      .join(", "),
  );

const personalizedAgain = (viewers: Viewers, tenantId: string): Promise<number | null> => {
  const from = Date.now();
  return until(TIMEOUT_SECONDS, () =>
    viewers.visits.some(
      (visit) => visit.tenantId === tenantId && visit.startedAt > from && visit.personalized,
    ),
  );
};

/** How many times the limits must be raised for this machine's healthy feeds to stay well inside them. */
async function slackFor({ stack }: Harness, tenants: DrillTenant[]): Promise<number> {
  const viewers = new Viewers(stack.url, tenants, RATE, USERS);
  await sleep(WARM_UP_MS);
  await viewers.stop();
  const slowest = Math.max(...viewers.visits.slice(-RATE).map(({ ms }) => ms));
  return Math.min(MOST_SLACK, Math.ceil((3 * slowest) / DEFAULT_POLICY.rules.latency_warning.p95_ms));
}

/** Redis is slow for one tenant of two. On a busy machine, the limits and the delay are raised alike. */
export async function slowRedis(harness: Harness, leastSlack = 1): Promise<Check[]> {
  const { api, stack, say } = harness;
  // With the default deadline of 120 ms, a slow Redis makes feeds fall back and never makes them slow.
  const longTimeout = { signal_timeout_ms: 5_000 };
  const [sick, healthy] = [
    await addTenant(harness, "sick", longTimeout),
    await addTenant(harness, "healthy", longTimeout),
  ];
  const stateOf = async (id: string): Promise<Status["tenants"][number] | undefined> =>
    (await api.call<Status>("GET", "/admin/v1/status")).tenants.find(({ tenant_id }) => tenant_id === id);
  const ladder = Object.keys(LADDER_RULES).join(", ");

  const slack = Math.max(leastSlack, await slackFor(harness, [sick, healthy]));
  if (slack > 1) say(`This machine is busy, so the latency limits are ${slack} times the defaults.`);

  return withAlerts(harness, slack, async (receiver) => {
    say(`Redis now takes ${DELAY_MS * slack} ms for the tenant "sick". Its neighbour is "healthy".`);
    stack.gateway.faults.redis = { delayMs: DELAY_MS * slack, only: sick.id };
    const viewers = new Viewers(stack.url, [sick, healthy], RATE, USERS);
    try {
      await until(TIMEOUT_SECONDS, () =>
        rulesAlerted(receiver).every((told) => told.includes("latency_kill")),
      );
      stack.gateway.faults.redis = undefined;
      const [told, killed, neighbour] = [
        rulesAlerted(receiver),
        await stateOf(sick.id),
        await stateOf(healthy.id),
      ];
      say("Redis is quick again. The kill holds until an operator resets it, as this drill now does.");
      await api.send("POST", `/admin/v1/tenants/${sick.id}/guard/reset`);
      const revived = await personalizedAgain(viewers, sick.id);
      const resolved = await until(
        TIMEOUT_SECONDS,
        () => hooks(receiver, "resolved").length >= hooks(receiver, "triggered").length,
      );
      const feeds = viewers.visits.filter(
        ({ tenantId, personalized }) => tenantId === healthy.id && personalized !== null,
      );
      const served = feeds.filter(({ personalized }) => personalized).length;
      return [
        {
          what: "each receiver got the warning, page, halving and kill, in order",
          passed: told.every((each) => each === ladder),
          seen: [...new Set(told)].join(" | "),
        },
        {
          what: "the kill latched, and the operator's percentage stayed",
          passed: killed?.guard_state === "killed" && killed.rollout_percentage === 100,
          seen: `${killed?.guard_state}, ${killed?.effective_rollout_percentage}% of ${killed?.rollout_percentage}%`,
        },
        {
          what: "the healthy tenant was untouched",
          passed: neighbour?.guard_state === "ok" && served === feeds.length,
          seen: `${served} of ${feeds.length} feeds personalized`,
        },
        inTime("a reset brought personalization back", revived),
        inTime("every alert was resolved", resolved),
      ];
    } finally {
      await viewers.stop();
    }
  });
}

/** Redis is gone for everyone, for longer than the guard will bear. One tenant feels it before the other. */
export async function globalKill(harness: Harness): Promise<Check[]> {
  const { api, stack, say } = harness;
  const longTimeout = { signal_timeout_ms: 1_000 };
  const [first, second] = [
    await addTenant(harness, "first", longTimeout),
    await addTenant(harness, "second", longTimeout),
  ];
  return withAlerts(harness, MOST_SLACK, async (receiver) => {
    say('Redis is down. The viewers of "second" arrive a window or two after those of "first".');
    const mend = await breakStore(harness, "redis", "down");
    const early = new Viewers(stack.url, [first], RATE / 2, USERS);
    await sleep(HEAD_START_MS);
    const late = new Viewers(stack.url, [second], RATE / 2, USERS);
    try {
      const killed = await until(TIMEOUT_SECONDS, () =>
        hooks(receiver, "triggered").some(({ rule }) => rule === "degraded_kill"),
      );
      const { kill_switch, tenants } = await api.call<Status>("GET", "/admin/v1/status");
      const heard = hooks(receiver, "triggered");
      const alerts = heard.map(({ rule, tenant_id }) => `${rule} for ${tenant_id ?? "the fleet"}`);
      // A page is never held back, and the first tenant was alone in its breach when its own clock started.
      const sinceBoth = alerts.filter((alert) => alert !== `degraded_critical for ${first.id}`);
      await mend();
      say('Redis is back. The tenant "first" is let in alone, and then everyone.');
      await api.send("PUT", "/admin/v1/kill-switch", {
        body: { killed: true, reason: "a drill", except: [first.id] },
      });
      const one = await personalizedAgain(early, first.id);
      const waited = !late.visits.some(({ personalized }) => personalized);
      await api.send("PUT", "/admin/v1/kill-switch", { body: { killed: false, reason: "a drill" } });
      return [
        inTime("the guard threw the global switch", kill_switch.changed_by === "guard" ? killed : null),
        {
          what: "it paged for the fleet, and latched no tenant",
          passed:
            sinceBoth.toSorted().join() ===
              ["degraded_critical", "degraded_kill", "redis"].map((rule) => `${rule} for the fleet`).join() &&
            tenants.every(({ guard_state }) => guard_state === "ok"),
          seen: alerts.join(", "),
        },
        {
          what: "every alert named the cause",
          passed: heard.every(({ summary }) => summary.includes("redis_unavailable")),
          seen: [...new Set(heard.map(({ evidence }) => evidence.cause))].join(", "),
        },
        inTime("one tenant came back first, alone", waited ? one : null),
        inTime("the other came back with the switch", await personalizedAgain(late, second.id)),
      ];
    } finally {
      await Promise.all([early.stop(), late.stop()]);
    }
  });
}
