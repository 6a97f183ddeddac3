import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { clientFor, ok } from "../support/client.ts";
import { freshDataDir, scratchFolder } from "../support/scratch.ts";

const state = { home: "", dataDir: "", stack: null };

function environment() {
  const { ADMIN_TOKEN, DATABASE_URL, REDIS_URL, EDGEFEED_URL, EDGEFEED_TOKEN, ...rest } = process.env;
  return { ...rest, EDGEFEED_HOME: state.home };
}

/** `npm start` as a terminal runs it: in a process group of its own. */
async function start(...flags) {
  const args = ["start", "--", "--port", "0", "--data-dir", state.dataDir, ...flags];
  const child = spawn("npm", args, { env: environment(), detached: true, stdio: ["ignore", "pipe", "pipe"] });
  const stack = { child, output: "", closed: once(child, "close") };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (stack.output += chunk));
  state.stack = stack;
  await vi.waitFor(() => expect(stack.output).toMatch(/^ready http|^edgefeed: /m), { timeout: 170_000 });
  stack.url = /^ready (\S+)$/m.exec(stack.output)[1];
  stack.admin = clientFor(() => stack.url, /^admin token +(\S+)/m.exec(stack.output)[1]);
  return stack;
}

const cli = (...args) =>
  new Promise((resolve) => {
    execFile(
      process.execPath,
      ["scripts/edgefeed.js", ...args],
      { env: environment() },
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
const json = async (...args) => JSON.parse((await cli(...args, "--json")).stdout);

beforeAll(async () => {
  Object.assign(state, { home: await scratchFolder(), dataDir: await freshDataDir() });
  await start();
});

afterAll(async () => {
  state.stack?.child.kill("SIGTERM");
  await state.stack?.closed;
});

test("npm start loads a generated demo, and prints a request that gives a personalized feed", async () => {
  const [, token, url] = /^curl -H "Authorization: Bearer (\S+)" "(\S+)"/m.exec(state.stack.output);
  const feed = async () => (await fetch(url, { headers: { authorization: `Bearer ${token}` } })).json();
  await expect.poll(feed).toMatchObject({ personalized: true, feed: expect.objectContaining({ length: 5 }) });
  const { tenants } = await json("tenants");
  expect(tenants.length).toBeGreaterThan(2);
  for (const { name } of tenants) expect(name).toMatch(/generated/);
});

test("the CLI finds the stack, and takes a tenant from nothing to a feed, a kill and a revival", async () => {
  await cli("tenants", "create", "shop", "--enable", "--rollout", "100");
  const file = join(state.home, "videos.csv");
  await writeFile(file, "video_id,title\nv1,First\u001b[2J\n");
  expect(await cli("import", "videos", file, "--tenant", "shop")).toMatchObject({ code: 0 });
  expect((await cli("feed", "ann", "--tenant", "shop")).stdout).toMatch(/v1 +First\ufffd\[2J/);

  const code = async (tenant) => (await json("feed", "ann", "--tenant", tenant)).decision.code;
  expect(await json("kill", "--reason", "a drill")).toMatchObject({ killed: true, reason: "a drill" });
  await cli("revive", "--tenant", "shop");
  await expect
    .poll(() => Promise.all([code("shop"), code("demo-sports")]))
    .toEqual(["in_rollout", "global_kill"]);
  expect(await json("revive")).toMatchObject({ killed: false, except: [] });
});

test("a failure is one clear line and a non-zero exit", async () => {
  expect(await cli("tenants", "set", "shop", "--rollout", "101")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^edgefeed: rollout_percentage: .*\n$/),
  });
  expect(await json("feed", "ann", "--tenant", "nobody")).toMatchObject({ error: { code: "not_found" } });
  expect((await cli("dev", "--data-dir", state.dataDir)).stderr).toMatch(/is in use by process/);
  const { port } = new URL(state.stack.url);
  expect((await cli("dev", "--port", port, "--data-dir", await scratchFolder())).stderr).toMatch(
    /--port: cannot listen/,
  );
});

test("Ctrl-C drains the queue and stops cleanly, and everything is there after a restart", async () => {
  const { admin, child, closed } = state.stack;
  const events = [{ user_id: "ann", video_id: "v1", type: "like" }];
  await ok(admin.post("/v1/events", { events }, { query: { tenant_id: "shop" } }));
  process.kill(-child.pid, "SIGINT");
  await closed;
  await expect(readFile(join(state.dataDir, "pid"))).rejects.toThrow();

  const again = await start("--empty");
  expect(again.admin.token).toBe(admin.token);
  expect(await ok(again.admin.get("/admin/v1/tenants/shop/status"))).toMatchObject({ videos: 1, events: 1 });
  again.child.kill("SIGTERM");
  expect(await again.closed).toEqual([0, null]);
  expect((await cli("tenants")).stderr).toMatch(/no local stack is running/);
}, 200_000);
