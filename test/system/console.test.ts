import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { workbook } from "../admin/importer/helpers.ts";
import { startServing } from "../support/cli-process.ts";
import { ok } from "../support/client.ts";
import { fail, useMockRankers } from "../support/mock-ranker.ts";
import { freshDataDir, scratchFolder } from "../support/scratch.ts";
import { ADMIN_TOKEN, idsOf, makeVideos, useService } from "../support/service.ts";
import { inParallel, untilMatches, userIds } from "../support/tenant.ts";
import { useBrowser } from "./browser.ts";

const service = useService();
const browse = useBrowser();
const mock = useMockRankers();

async function open(token, path = "/", options = {}) {
  const tab = await browse(`${service.stack.url}/console#token=${token}`, options);
  await tab.button("Kill switch").waitFor();
  await tab.go(path);
  return tab;
}

const MARKUP = `<img src=x onerror=alert(1)><script>alert(2)</script>"'&amp;${"w".repeat(120)}`;
const PHONE = { viewport: { width: 360, height: 740 }, colorScheme: "dark" };

const operator = async (name, role, tenant_id) =>
  (await ok(service.admin.post("/admin/v1/operators", { name, role, tenant_id }))).token;
const lastChange = async (query) => (await ok(service.admin.get("/admin/v1/audit", query))).entries[0];
const tenantWithVideos = (settings) => service.tenant({ videos: makeVideos(30), ...settings });
const titlesIn = (card) => card.locator("h3").evaluateAll((all) => all.map((each) => each.firstChild.data));

function keepWatching(tenant) {
  let watching = true;
  const ended = (async () => {
    for (; watching; await sleep(100)) await tenant.feed("regular");
  })();
  onTestFinished(() => {
    watching = false;
    return ended;
  });
}

test("a token signs in, and then is in no address, storage or script's reach", async () => {
  const tab = await browse(`${service.stack.url}/console#/tenants`);
  await tab.field("Token").fill("wrong");
  await tab.press("Sign in");
  await tab.sees("is not the admin token");
  await tab.wasRefused(401);
  expect(await tab.faults()).toEqual([]);
  await tab.field("Token").fill(ADMIN_TOKEN);
  await tab.page.keyboard.press("Enter");
  await tab.sees("No tenants yet");
  await tab.page.reload();
  await tab.act("New tenant", { Id: "first" });
  await tab.sees(/^efk_first_/);
  const held = await tab.page.evaluate(() => document.cookie + location.href + JSON.stringify(localStorage));
  expect(held).not.toMatch(/admin-token|efs1/);
  await tab.press("Done");
  await tab.press("Sign out");
  await tab.field("Token").waitFor();
  await tab.page.reload();
  await tab.field("Token").waitFor();
});

test("on call, by keyboard and with both stores down: kill, see traffic fall to zero, revive", async () => {
  const tenant = await tenantWithVideos();
  keepWatching(tenant);
  const tab = await open(await operator("on-call", "admin"));
  expect(tab.page.url()).not.toContain("token");
  await expect.poll(() => tab.card("Traffic").innerText()).toMatch(/Personalized\s*[1-9]/);

  const { faults } = service.stack.gateway;
  onTestFinished(() => void Object.assign(faults, { redis: undefined, postgres: undefined }));
  Object.assign(faults, { redis: { outage: "down" }, postgres: { outage: "down" } });
  await tab.page.reload();
  await tab.button("Kill switch").waitFor();
  const { keyboard } = tab.page;
  await keyboard.press("Tab");
  await keyboard.press("Enter");
  await tab.dialog.waitFor();
  await keyboard.press("Enter");
  expect((await tenant.feed("u")).decision.code, "no kill without a reason").toBe("in_rollout");
  await keyboard.type("feeds are slow");
  await keyboard.press("Enter");
  await tab.sees("Personalized traffic is at zero");
  expect((await tenant.feed("u")).decision.code).toBe("global_kill");
  expect(await tab.faults()).toEqual([]);
  expect(await lastChange({ action: "kill_switch" })).toMatchObject({
    actor: "operator:on-call",
    reason: "feeds are slow",
  });
  await keyboard.press("Escape");
  await tab.sees("The kill switch is on");
  await expect.poll(() => tab.card("Stores and pipeline").getByText("Down", { exact: true }).count()).toBe(2);
  await tab.go(`/tenants/${tenant.id}/catalogue`);
  await tab.sees("Could not load this");
  await tab.wasRefused(503);

  Object.assign(faults, { redis: undefined, postgres: undefined });
  await expect.poll(async () => (await tenant.api.get("/v1/videos")).status).toBe(200);
  await tab.press("Try again");
  await tab.sees("Video 0");
  await tab.act("Revive", { Reason: "the stores are back" });
  await expect.poll(async () => (await tenant.feed("u")).personalized).toBe(true);
  await tab.page.getByText("The kill switch is on").waitFor({ state: "detached" });
});

test("a tenant whose deadline is too short is not green, and each page names the cause and blames no store", async () => {
  const tenant = await tenantWithVideos({ tenant_id: "hasty", signal_timeout_ms: 1 });
  const { faults } = service.stack.gateway;
  faults.redis = { delayMs: 5, only: tenant.id };
  onTestFinished(() => void Object.assign(faults, { redis: undefined }));
  keepWatching(tenant);

  const tab = await open(ADMIN_TOKEN, "/", PHONE);
  await tab.sees(/^hasty \(/, tab.card("Why feeds fell back"));
  await tab.sees("signal_timeout", tab.card("Fallbacks by cause"));
  await tab.sees("Redis p99", tab.card("Store latency"));
  await expect.poll(() => tab.page.locator("main").innerText()).not.toMatch(/store failed|Healthy|Down/);
  expect(await tab.faults()).toEqual([]);
  await tab.go("/tenants?search=falling");
  await tab.sees("signal_timeout", tab.page.getByRole("row", { name: "hasty" }));

  const own = await open(await operator("hasty-reader", "read_only", tenant.id));
  for (const path of ["/", "/tenants/hasty"]) {
    await own.go(path);
    await own.sees("within the tenant's signal_timeout_ms", own.card("Why feeds fell back"));
  }
  await own.sees("Falling back", own.card("Rollout"));
});

test("a stricter policy has the guard stop a sick tenant; a new channel hears of it, and a reset undoes it", async () => {
  const heard = [];
  const receiver = createServer(async (request, response) =>
    response.end(String(heard.push(await text(request)))),
  );
  await once(receiver.listen(0, "127.0.0.1"), "listening");
  const tenant = await tenantWithVideos({ tenant_id: "sick" });
  const { faults } = service.stack.gateway;
  onTestFinished(async () => {
    faults.redis = undefined;
    await service.admin.patch("/admin/v1/guard", { rules: null, window_seconds: null, min_samples: null });
    await service.admin.delete("/admin/v1/channels/ops");
    receiver.close();
  });

  const tab = await open(ADMIN_TOKEN, "/alerts");
  await tab.act("Add channel", { Name: "ops", Address: `http://127.0.0.1:${receiver.address().port}/` });
  await tab.press("Edit");
  await tab.field("Gets").selectOption("critical");
  await tab.press("Save");
  await tab.sees("Pages only", tab.card("Channels"));
  await tab.go("/guard");
  const rule = tab.page.getByRole("group", { name: "latency_kill" });
  await tab.field("For, seconds", rule).fill("0");
  await tab.field("Window, seconds").fill("0.5");
  await tab.field("Min samples").fill("1");
  await tab.press("Save");
  await tab.sees("Saved");

  faults.redis = { delayMs: 300, only: tenant.id };
  await expect.poll(async () => (await tenant.feed("u")).decision.code).toBe("guard_kill");
  faults.redis = undefined;
  await expect.poll(() => heard.join()).toContain("latency_kill");
  // Under this policy, one slow request that is reported late would stop the tenant again.
  await service.admin.patch("/admin/v1/guard", { rules: null });
  await tab.go("/tenants?search=stopped");
  await tab.page.getByRole("link", { name: "sick" }).click();
  await tab.sees("In effect now 0%");
  await tab.act("Reset the guard");
  await tab.sees("In effect now 100%");
});

test("the rollout slider changes feeds, and a stale edit shows the conflict and overwrites nothing", async () => {
  const tenant = await tenantWithVideos({ rollout_percentage: 0 });
  const tab = await open(ADMIN_TOKEN, `/tenants/${tenant.id}`);
  await tab.field("Share of users").fill("100");
  expect((await tenant.feed("u")).personalized).toBe(false);
  await tab.press("Save");
  await tab.sees("In effect now 100%");
  await expect.poll(async () => (await tenant.feed("u")).personalized).toBe(true);

  await tab.field("Share of users").fill("40");
  await tenant.set({ rollout_percentage: 70, name: "theirs" });
  await tab.press("Save");
  await tab.sees("rollout_percentage 100 70");
  await tab.wasRefused(412);
  expect((await ok(service.admin.get(tenant.path))).rollout_percentage).toBe(70);
  await tab.press("Keep my edit on top");
  await tab.press("Save");
  await tab.sees("In effect now 40%");
  expect((await ok(service.admin.get(tenant.path))).name).toBe("theirs");
});

test("an editor explores a feed: a like moves it and counts in no metric, and weights are previewed unsaved", async () => {
  const tenant = await tenantWithVideos({ ranking: { exploration: 0 } });
  const tab = await open(await operator("explorer", "editor", tenant.id), `/tenants/${tenant.id}/explorer`);
  await tab.field("User id").fill("someone");
  const theirs = tab.card("Their feed");
  await tab.sees(/in_rollout.*inside the 100% rollout/, theirs);
  await expect
    .poll(() => titlesIn(tab.card("Editorial feed")))
    .toEqual(makeVideos(12).map(({ title }) => title));
  const before = await titlesIn(theirs);
  await tab.press(`Like ${before[3]}`);
  await tab.sees(/Watch history \d/, theirs);
  const after = (await tenant.feed("someone", { limit: 12 })).feed.map(({ title }) => title);
  expect(after).not.toEqual(before);
  expect(await titlesIn(theirs)).toEqual(after);
  expect((await ok(service.admin.get(`${tenant.path}/metrics`))).personalized).toBe(null);

  await tab.page.getByLabel("Learn the weights").uncheck();
  await tab.field("Watch history").fill("0");
  await tab.card("Preview").waitFor();
  await expect.poll(() => titlesIn(tab.card("Preview"))).not.toEqual(after);
  expect((await ok(service.admin.get(tenant.path))).ranking.weights).toBe("auto");
  await tab.press("Save");
  await theirs.waitFor();
  expect((await ok(service.admin.get(tenant.path))).ranking.weights.watch_history).toBe(0);
});

test("an editor uploads files, boosts, pins and takes down, and a title full of markup stays text", async () => {
  const tenant = await service.tenant();
  const tab = await open(await operator("curator", "editor", tenant.id), `/tenants/${tenant.id}/catalogue`);
  await tab.sees("No videos yet");
  const csv = `ID;Title;Link;Duration\na/1;"${MARKUP.replaceAll('"', '""')}";https://example.com/"><b>;1:33\nb;Second;;10\nc;Bad;;soon\n`;
  const sheet = workbook({
    Videos: [
      ["id", "title"],
      ["d", "From a sheet"],
    ],
    // Large enough that the unzipper would start a worker.
    Notes: Array.from({ length: 600 }, () => ["x".repeat(1_000)]),
  });
  for (const [name, content, report] of [
    ["videos.csv", csv, "3 rows read: 2 stored, 0 already there, 1 rejected"],
    ["videos.xlsx", sheet, "1 row read: 1 stored"],
  ]) {
    await tab.press("Upload a file");
    await tab
      .field("File")
      .setInputFiles({ name, mimeType: "application/octet-stream", buffer: Buffer.from(content) });
    await tab.sees(/to send/);
    await tab.press("Upload");
    await tab.sees(report);
    await tab.press("Done");
  }
  const row = (text) => tab.card("Videos").getByRole("row").filter({ hasText: text });
  const served = async () => idsOf(await tenant.editorial());
  await tab.act("Boost", { Boost: "5" }, row(MARKUP));
  await tab.act("Pin", {}, row("From a sheet"));
  await expect.poll(served).toEqual(["a/1", "d", "b"]);
  await expect.poll(async () => idsOf(await tenant.feed("u"))[0]).toBe("d");
  await tab.act("Take down", { Reason: MARKUP }, row("Second"));
  await expect.poll(served).toEqual(["a/1", "d"]);

  const base = `/tenants/${tenant.id}`;
  for (const path of [`${base}/catalogue`, `${base}/explorer?user=${encodeURIComponent(MARKUP)}`, "/audit"]) {
    await tab.go(path);
    await tab.sees(MARKUP);
    expect(await tab.page.locator("main :is(img, script, b, a[href^=http])").count()).toBe(0);
  }
});

test("a flag is made and edited, and an experiment on the feed runs to its verdict", async () => {
  const tenant = await tenantWithVideos();
  const tab = await open(await operator("analyst", "editor", tenant.id), `/tenants/${tenant.id}/flags`);
  await tab.act("New flag", { Key: "autoplay" });
  await tab.press("Edit");
  await tab.field("On").check();
  await tab.press("Add rule");
  await tab.field("Attribute").fill("age");
  await tab.field("Operator").selectOption("lt");
  await tab.field("Compared with").fill("18");
  await tab.field("Serve").selectOption("off");
  expect(await tab.faults()).toEqual([]);
  await tab.press("Save");
  await tab.sees("1 rule");
  const valueAt = async (age) =>
    (await ok(tenant.api.post("/ofrep/v1/evaluate/flags/autoplay", { context: { targetingKey: "u", age } })))
      .value;
  expect([await valueAt(12), await valueAt(30)]).toEqual([false, true]);

  await tab.go(`/tenants/${tenant.id}/experiments`);
  await tab.act("New experiment", {
    Key: "is-it-better",
    "Minimum users in each arm": "20",
    "Minimum days": "0",
  });
  await tab.sees("Too early");
  const users = Array.from({ length: 80 }, (_, n) => `user-${n}`);
  const feeds = await Promise.all(users.map((user) => tenant.feed(user)));
  const eventsOf = ({ user_id, personalized }, n) =>
    makeVideos(6).flatMap(({ video_id }, at) =>
      ["impression", ...(at < (personalized ? 4 : 1) + (n % 2) ? ["click"] : [])].map((type) => ({
        user_id,
        video_id,
        type,
      })),
    );
  await tenant.send(feeds.flatMap(eventsOf));
  await tab.sees("There is a winner");
  await tab.sees(/personalized/, tab.page.getByRole("status").filter({ hasText: "There is a winner" }));
  await tab.act("Stop");
  await tab.button("Delete").waitFor();
  expect(await tab.button("Roll out the winner").isDisabled()).toBe(true);

  const admin = await open(ADMIN_TOKEN, `/tenants/${tenant.id}/experiments/is-it-better`);
  await admin.act("Roll out the winner");
  await admin.sees("Its rollout has started");
  await admin.go(`/rollouts?tenant=${tenant.id}`);
  await admin.sees("The winner of experiment is-it-better");
});

test("a rollout plan is started, approved, paused, rolled back and edited, and feeds follow", async () => {
  const tenant = await tenantWithVideos({ rollout_percentage: 0 });
  const percentage = async () => (await ok(service.admin.get(tenant.path))).rollout_percentage;
  const tab = await open(ADMIN_TOKEN, `/rollouts?tenant=${tenant.id}`);
  await tab.press("New rollout");
  await tab.field("Name").fill("launch");
  await tab.field("Percentage").first().fill("3");
  await tab.page.getByLabel("Wait for approval").check();
  await tab.press("Dry run");
  await tab.sees("1 tenant", tab.dialog);
  await tab.sees(/passes after [\d,]+ to [\d,]+ samples/, tab.dialog);
  expect(await percentage()).toBe(0);
  await tab.press("Start");
  await expect.poll(percentage).toBe(3);
  await tab.sees("It is served to 3% of users now.");
  await tenant.set({ ranking: { exploration: 0.3 } });
  await tab.sees(/started again, because admin changed the tenant's ranking settings/);
  await tab.act("Approve");
  await tab.act("Pause");
  await tab.button("Resume").waitFor();
  expect(await ok(service.admin.get("/admin/v1/rollouts/launch"))).toMatchObject({
    approved: true,
    status: "paused",
  });
  await tab.act("Roll back", { Reason: "second thoughts" });
  await tab.button("Restart").waitFor();
  expect(await percentage()).toBe(0);
  await tab.press("Edit");
  await tab.field("Percentage").first().fill("2");
  await tab.press("Start again");
  await expect.poll(percentage).toBe(2);
});

test("a ranker is put in shadow, reported on, promoted and rolled back", async () => {
  const tenant = await tenantWithVideos();
  await ok(service.admin.put(`${tenant.path}/rankers/uncapped`, { ranking: { max_per_category: 0 } }));
  const served = async () => (await tenant.feed("u")).metadata.versions.ranker;
  const tab = await open(ADMIN_TOKEN, `/tenants/${tenant.id}/rankers`);
  await tab.field("In shadow").selectOption("uncapped");
  await tab.field("Shadow sample").fill("1");
  await tab.press("Save");
  keepWatching(tenant);
  await tab.sees("1. uncapped", tab.card("Shadow reports"));
  expect(await served()).toBe(null);
  await tab.act("Promote");
  await expect.poll(served).toBe("uncapped");
  await tab.sees("The ranker, version 1, is being watched");
  await tab.act("Roll back the ranker");
  await expect.poll(served).toBe(null);
});

test("the watch and the floors are set, and a ranker that was rolled back says why", async () => {
  const tenant = await tenantWithVideos();
  const tab = await open(ADMIN_TOKEN, `/tenants/${tenant.id}/rankers`);
  await tab.field("Tolerated outage (s)").fill("0");
  await tab.field("Coverage floor").fill("0.2");
  await tab.press("Save");
  await tab.sees("Too little data", tab.card("Quality"));
  await ok(
    service.admin.put(`${tenant.path}/rankers/dead`, { remote: { url: mock(fail).url, timeout_ms: 10_000 } }),
  );
  await tenant.set({ ranker: "dead" });
  const served = () =>
    inParallel(userIds(20), (user) => tenant.feed(user)).then(() => ok(service.admin.get(tenant.path)));
  await untilMatches(served, { ranker: null });
  await tab.sees(/Rolled back.*\(unavailable\)/, tab.card("Versions"));
});

test("a read-only token is refused by the page and by the service, and its revocation signs it out", async () => {
  const tenant = await tenantWithVideos();
  const tab = await open(await operator("reader", "read_only"), `/tenants/${tenant.id}`);
  expect(await tab.button("Kill switch").isDisabled()).toBe(true);
  expect(await tab.field("Share of users").isDisabled()).toBe(true);
  for (const path of ["/", "/tenants", "/rollouts", "/alerts", "/guard", `/tenants/${tenant.id}/catalogue`])
    await tab.go(path);
  const status = await tab.page.evaluate(async () => {
    const body = JSON.stringify({ killed: true, reason: "not mine to do" });
    return (
      await fetch("/admin/v1/kill-switch", { method: "PUT", body, headers: { "x-edgefeed-console": "1" } })
    ).status;
  });
  expect(status).toBe(403);
  await tab.wasRefused(403);
  expect((await tenant.feed("u")).personalized).toBe(true);
  await ok(service.admin.delete("/admin/v1/operators/reader"));
  await tab.field("Token").waitFor();
  await tab.wasRefused(401);
});

test.each([
  ["a light desktop", {}],
  ["a dark phone", PHONE],
])(
  "axe finds nothing on any page of %s, and none is wider than the screen",
  async (_, options) => {
    const videos = makeVideos(4, (n) => (n === 0 ? { title: MARKUP, category: MARKUP } : {}));
    const tenant = await service.tenant({ videos, name: MARKUP });
    const arms = { a: { editorial: true }, b: {} };
    await ok(
      service.admin.put(`${tenant.path}/experiments/e`, {
        description: MARKUP,
        arms,
        control: "a",
        metrics: ["completion"],
      }),
    );
    const flag = {
      description: MARKUP,
      enabled: true,
      variants: { on: true, off: false },
      off_variant: "off",
      split: { off: 1 },
    };
    await ok(service.admin.put(`${tenant.path}/flags/f`, flag));
    const plan = {
      description: MARKUP,
      tenant_id: tenant.id,
      target: { type: "flag", flag: "f", variant: "on" },
      preset: "canary",
    };
    await ok(service.admin.put(`/admin/v1/rollouts/${tenant.id}`, plan));

    const tab = await open(ADMIN_TOKEN, `/tenants/${tenant.id}`, options);
    const links = await tab.page.locator("nav a").evaluateAll((all) => all.map((link) => link.hash));
    expect(links.length).toBeGreaterThan(12);
    for (const link of [...links, `/tenants/${tenant.id}/experiments/e`]) {
      await tab.go(`${link}?user=u&tenant=${tenant.id}`);
      expect.soft(await tab.faults(), link).toEqual([]);
    }
  },
  180_000,
);

test("the local stack prints a link that signs in to a demo with traffic, an experiment and a rollout", async () => {
  const env = { PATH: process.env.PATH, ADMIN_TOKEN, EDGEFEED_HOME: await scratchFolder() };
  const flags = ["--port", "0", "--data-dir", await freshDataDir()];
  const stack = await startServing(process.execPath, ["scripts/edgefeed.js", "dev", ...flags], { env });
  onTestFinished(async () => expect(await stack.stop()).toBe(0));
  const tab = await browse(/^console +(\S+)/m.exec(stack.output)[1]);
  await expect.poll(() => tab.card("Traffic").innerText()).toMatch(/Personalized\s*[1-9]/);
  await tab.go("/rollouts");
  await tab.sees("Running");
  await tab.go("/tenants/demo-cooking/experiments/personalization");
  await tab.sees("Too early");
  expect(stack.output).not.toContain(ADMIN_TOKEN);
  expect(stack.output.match(/efs1/g)).toHaveLength(1);
}, 180_000);
