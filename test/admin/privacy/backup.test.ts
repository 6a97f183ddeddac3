import { readFile, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { runCli } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { idsOf, makeVideos, useService } from "../../support/service.ts";
import { videosOf, watched } from "./helpers.ts";

const service = useService();
const actions = async () =>
  (await ok(service.admin.get("/admin/v1/audit"))).entries.map(({ action }) => action);
// Long enough that the documents and the audit log each take several pages.
const LONG_LIST = Array.from({ length: 2_000 }, (_, n) => `${n}`.padEnd(200, "é"));
const folder = await scratchFolder();
const backup = join(folder, "control.jsonl");
let tenant = null;

beforeAll(async () => {
  for (const _ of [1, 2, 3]) await service.tenant({ blocklist: LONG_LIST });
  tenant = await service.tenant({ videos: makeVideos(6), name: "Before" });
  await tenant.importEvents([watched("ann", "v0")]);
  expect(await runCli(service, "backup", backup)).toMatchObject({ code: 0 });
});

test("a backup is readable by its owner alone, and is noted in the audit log", async () => {
  expect((await stat(backup)).mode & 0o777).toBe(0o600);
  expect(await readFile(backup, "utf8")).not.toContain(tenant.key);
  expect(await actions()).toContain("control.backup");
});

test("a restore that is unconfirmed, cut short or damaged changes nothing", async () => {
  await tenant.set({ name: "After" });
  const text = await readFile(backup, "utf8");
  const attempt = async (content, ...flags) => {
    await writeFile(join(folder, "bad"), content);
    const { code, stderr } = await runCli(service, "restore", join(folder, "bad"), ...flags);
    expect(code).toBe(1);
    return stderr;
  };
  expect(await attempt(text)).toContain("replace: Control has tenants");
  expect(await attempt(text.split("\n").slice(0, -2).join("\n"), "--replace")).toContain("pages are missing");
  expect(await attempt(text.slice(0, -50), "--replace")).toContain("is damaged");
  expect(
    await attempt(text.replace('\\"retention_days\\":90', '\\"retention_days\\":0'), "--replace"),
  ).toContain("is damaged");
  expect(await attempt(text.replace('"table":"documents"', '"table":"position"'), "--replace")).toContain(
    "does not know",
  );
  expect(await ok(service.admin.get(tenant.path))).toMatchObject({ name: "After" });
});

test("a restore over a running Control keeps a kill, the newer audit entries and a takedown", async () => {
  await ok(tenant.api.delete("/v1/videos/v5"));
  await ok(service.admin.put("/admin/v1/kill-switch", { killed: true, reason: "incident" }));
  const later = await service.tenant();
  const before = await actions();
  expect(await runCli(service, "restore", backup, "--replace")).toMatchObject({ code: 0 });

  expect(await ok(service.admin.get(tenant.path))).toMatchObject({ name: "Before" });
  expect((await later.api.get("/v1/videos")).status).toBe(401);
  const feed = await tenant.feed("ann");
  expect([feed.decision.code, idsOf(feed)]).toEqual(["global_kill", ["v0", "v1", "v2", "v3", "v4"]]);
  expect(await actions()).toEqual(["control.restore", ...before]);
});

test("after Control is lost, a restore brings back keys, settings and whose events are whose", async () => {
  await service.stack.stop();
  await rm(join(service.dataDir, "objects"), { recursive: true });
  await service.start();
  expect((await ok(service.admin.get("/admin/v1/tenants"))).tenants).toEqual([]);
  await service.stack.tick();

  const { json } = await runCli(service, "restore", backup, "--json");
  expect(json.tenants).toHaveLength(4);
  expect(await videosOf(tenant, "ann")).toEqual(["v0"]);
  const feed = await tenant.feed("ann", { limit: 4 });
  expect([feed.personalized, idsOf(feed).sort()]).toEqual([true, ["v1", "v2", "v3", "v4"]]);
  expect((await ok(service.admin.get("/admin/v1/tenants/tenant-1"))).blocklist).toEqual(LONG_LIST);
});

test("a restore forgets the models that Postgres no longer has", async () => {
  const trained = await service.tenant({ videos: makeVideos(6) });
  await trained.importEvents([watched("ann", "v0"), watched("ann", "v1")]);
  expect(await runCli(service, "train", "--tenant", trained.id)).toMatchObject({ code: 0 });
  const registry = () => ok(service.admin.get(`${trained.path}/versions`));
  expect((await registry()).served.model).toBe(1);
  const later = join(folder, "trained.jsonl");
  await runCli(service, "backup", later);
  await service.sql("delete from snapshots where tenant_id = $1 and kind = 'model'", trained.id);
  expect(await runCli(service, "restore", later, "--replace")).toMatchObject({ code: 0 });
  expect(await registry()).toMatchObject({ served: { model: null }, versions: [], can_roll_back: [] });
  expect((await service.admin.post(`${trained.path}/versions/promote`, { version: 1 })).status).toBe(404);
});
