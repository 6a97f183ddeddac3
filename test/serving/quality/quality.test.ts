import { expect, test } from "vitest";
import { QualityPolicy } from "../../../worker/platform/config/rankers.ts";
import { judgeQuality } from "../../../worker/serving/quality/floors.ts";
import { runCli } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { makeVideos, useService } from "../../support/service.ts";
import { tenantOf, untilMatches, userIds } from "../../support/tenant.ts";

const service = useService();
const { admin } = service;

const eventsOf = (user_id, type, numbers) => numbers.map((n) => ({ user_id, type, video_id: `v${n}` }));
const range = (count, from = 0, step = 1) => Array.from({ length: count }, (_, n) => from + n * step);

test("floors warn of what viewers were shown, whatever one user does, and resolve", async () => {
  const tenant = await tenantOf(service, { videos: makeVideos(100) });
  let [sent, now] = [0, Date.now()];
  const send = async (events) => {
    for (let at = 0; at < events.length; at += 1_000) await tenant.send(events.slice(at, at + 1_000));
    sent += events.length;
    await untilMatches(tenant.status, { events: sent });
  };
  const openAfterCheck = async () => {
    now += 60_000;
    await service.stack.tick(now);
    const { alerts } = await ok(admin.get("/admin/v1/alerts", { tenant_id: tenant.id }));
    return alerts.filter(({ rule, resolved_at }) => rule.startsWith("quality") && resolved_at === null);
  };
  const cli = async (...args) =>
    (await runCli(service, "rankers", "quality", ...args, "--tenant", tenant.id)).stdout;
  // Everyone is shown the same ten videos of one category, and clicks one.
  const narrow = (user) => [
    ...eventsOf(user, "impression", range(10, 0, 5)),
    ...eventsOf(user, "click", [0]),
  ];

  await send(userIds(20).flatMap(narrow));
  const calls = await service.callsDuring(openAfterCheck);
  expect(calls.postgres.filter((text) => text.includes("had_impression"))).toEqual([]);
  expect(await cli("--min-click-through", "0.2", "--min-coverage", "0.3", "--min-diversity", "0.3")).toMatch(
    /click_through +0\.100 +0\.2 +20 +too_little_data/,
  );
  expect(await openAfterCheck()).toEqual([]);

  const bot = ["impression", "click"].flatMap((type) => eventsOf("bot", type, range(100)));
  await send([...userIds(20, "more").flatMap(narrow), ...bot]);
  expect((await tenant.read("/quality")).figures).toMatchObject([
    { metric: "click_through", value: expect.closeTo(5 / 41), users: 41, status: "below" },
    { metric: "coverage", value: 0.1, status: "below" },
    { metric: "diversity", value: expect.closeTo(0.02, 1), status: "below" },
  ]);
  const warnings = await openAfterCheck();
  expect(warnings.map(({ severity }) => severity)).toEqual(["warning", "warning", "warning"]);
  expect(warnings.map(({ summary }) => summary)).toContainEqual(
    expect.stringMatching(
      /^Catalogue coverage is 10% over 41 users in the last 24 h, below the floor of 30%/,
    ),
  );

  await send(userIds(40, "later").flatMap((user, n) => eventsOf(user, "impression", range(10, n))));
  expect(await openAfterCheck()).toMatchObject([{ rule: "quality_click_through" }]);
  await ok(admin.patch(`${tenant.path}/ranker-policy`, { quality: { min_click_through: 0 } }));
  expect(await openAfterCheck()).toEqual([]);
});

test("a figure that chance or thin traffic could explain gives no warning", () => {
  const policy = QualityPolicy.parse({ min_click_through: 0.02, min_coverage: 0.5, min_diversity: 0.5 });
  const statuses = (users) => {
    const click_through = { users, mean: 0, variance: 0, trials: users };
    const diversity = { users, mean: 0.45, variance: 0.09, trials: 5 * users };
    const coverage = { users, trials: 5 * users, covered: 100, catalogue: 1_000 };
    return judgeQuality({ click_through, diversity, coverage }, policy).map(({ status }) => status);
  };
  expect(statuses(40)).toEqual(["unclear", "too_little_data", "unclear"]);
  expect(statuses(1_000)).toEqual(["below", "below", "below"]);
});
