import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import Papa from "papaparse";
import { expect, test } from "vitest";
import { runCli, startCli } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { idsOf, makeVideos, useService } from "../../support/service.ts";

const service = useService();
const hoursAgo = (hours) => new Date(Date.now() - hours * 3_600_000).toISOString();
const cellsOf = async (path) => Papa.parse(await readFile(path, "utf8"), { skipEmptyLines: true }).data;

async function fileOf(name, lines = []) {
  const path = join(await scratchFolder(), name);
  await writeFile(path, `${lines.join("\n")}\n`);
  return path;
}
const importing = (tenant, kind, file, ...flags) =>
  runCli(service, "import", kind, file, "--tenant", tenant.id, ...flags);

test("a catalogue is served when the import returns, and a second run changes nothing", async () => {
  const tenant = await service.tenant();
  const file = await fileOf("videos.csv", ["Code;Name;Boost;Notes", "007;First;1,5;x", "8;Second;;y"]);
  const first = await importing(tenant, "videos", file, "--map", "video_id=Code");
  expect([first.code, first.stdout]).toEqual([
    0,
    "Read 2 videos: 2 stored, 0 duplicates, 0 rejected.\nIgnored columns: Notes. Use --map to take one.\n",
  ]);
  expect(idsOf(await tenant.editorial())).toEqual(["007", "8"]);
  const second = await importing(tenant, "videos", file, "--map", "video_id=Code", "--json");
  expect(second.json).toMatchObject({ read: 2, stored: 0, duplicates: 2, rejected: 0 });
});

test("every row is stored, a duplicate or rejected by name, and rejected rows go to a file", async () => {
  const tenant = await service.tenant();
  const good = `ann,late,like,${hoursAgo(1)}`;
  const bad = [
    `=cmd(),v1,poke,${hoursAgo(1)}`,
    `ann,v1,view,${hoursAgo(-24)}`,
    `ann,v1,view,${hoursAgo(2_400)}`,
  ];
  const file = await fileOf("events.csv", ["user,item,event,timestamp", good, ...bad, good]);
  const rejected = await fileOf("rejected.csv");
  const { code, json } = await importing(tenant, "events", file, "--json", "--rejected", rejected);
  expect([code, json]).toMatchObject([2, { read: 5, stored: 1, duplicates: 1, rejected: 3 }]);
  expect((await cellsOf(rejected)).slice(1)).toEqual([
    ["3", expect.stringContaining('type "poke" is not one of'), `'${bad[0]}`],
    ["4", expect.stringContaining("is in the future"), bad[1]],
    ["5", expect.stringContaining("older than the tenant's retention"), bad[2]],
  ]);

  // The event counts for a video that arrives after it.
  await tenant.putVideos([...makeVideos(2), { video_id: "late", title: "Late", editorial_boost: 9 }]);
  expect(idsOf(await tenant.feed("ann", { limit: 2 })).sort()).toEqual(["v0", "v1"]);
});

test("a row that gets a whole request refused is found, and its neighbours are stored", async () => {
  const tenant = await service.tenant();
  const deep = `{"id":"deep","title":"t","metadata":${'{"a":'.repeat(40)}1${"}".repeat(41)}`;
  const file = await fileOf("videos.jsonl", ['{"id":1,"title":"a"}', deep, '{"id":2,"title":"b"}']);
  const { json } = await importing(tenant, "videos", file, "--json");
  expect(json).toMatchObject({
    stored: 2,
    rejections: [{ line: 2, cause: expect.stringContaining("nest") }],
  });
});

test("events with no time are not stored twice by a second run", async () => {
  const tenant = await service.tenant();
  const file = await fileOf("events.csv", ["user,item", "ann,v1", "ann,v1"]);
  for (const stored of [2, 0]) {
    expect((await importing(tenant, "events", file, "--default", "type=view", "--json")).json).toMatchObject({
      stored,
    });
  }
});

test("a dry run shows how the columns were understood, and stores nothing", async () => {
  const tenant = await service.tenant();
  const file = await fileOf("videos.csv", ["movieId,title,length,x", "1,\x1b[2JA,1:33,", "2,,,"]);
  const { code, stdout } = await importing(tenant, "videos", file, "--dry-run");
  expect(stdout).toMatch(/movieId +video_id +"1"\n.*\nlength +duration_seconds +93\nx +\(ignored\)/);
  expect(stdout).toContain("line 3: title is empty");
  expect(stdout).not.toContain("\x1b");
  expect([code, await tenant.status()]).toMatchObject([2, { videos: 0 }]);
});

test("a failure exits with 1 and says why", async () => {
  const tenant = await service.tenant();
  const file = await fileOf("videos.csv", ["id,title,date", "1,a,03/04/2026"]);
  const failures = await Promise.all([
    importing(tenant, "videos", file),
    importing({ id: "nobody" }, "videos", file),
    importing(tenant, "videos", file, "--rejected", file),
  ]);
  expect(failures.map(({ code, stderr }) => [code, stderr])).toEqual([
    [1, expect.stringMatching(/videos.csv: line 2: .*--date-order/)],
    [1, expect.stringContaining('there is no tenant "nobody"')],
    [1, expect.stringContaining("the file that is being imported")],
  ]);
});

test("a replay that is killed and run again stores each row once, in the log's order", async () => {
  const tenant = await service.tenant();
  // Newest first, over ten years, and each user's events a millisecond apart. Long ids make small batches.
  const count = 9_000;
  const rows = Array.from({ length: count }, (_, n) => count - 1 - n).map(
    (n) => `u${Math.floor(n / 10)},${n},view,${1e12 + Math.floor(n / 10) * 3.5e8 + n},${"x".repeat(600)}`,
  );
  const file = await fileOf("events.csv", ["user,item,type,timestamp,padding", ...rows]);
  const { child, done } = startCli(service, ["import", "events", file, "--tenant", tenant.id, "--replay"]);
  const interrupt = (_store, text) => text.includes("insert into events") && child.kill("SIGKILL");
  service.stack.gateway.on("call", interrupt);
  await done;
  service.stack.gateway.off("call", interrupt);
  await expect.poll(async () => (await tenant.status()).events, { timeout: 20_000 }).toBeGreaterThan(0);

  const { json } = await importing(tenant, "events", file, "--replay", "--json");
  expect(json).toMatchObject({
    read: count,
    rejected: 0,
    notices: [expect.stringContaining("as when it was first")],
  });
  expect(Math.min(json.stored, json.duplicates)).toBeGreaterThan(0);
  const stored = await service.sql(
    "select video_id, occurred_at from events where tenant_id = $1 order by occurred_at",
    tenant.id,
  );
  expect(stored.map(({ video_id }) => Number(video_id))).toEqual(Array.from({ length: count }, (_, n) => n));
  expect(stored.at(-1).occurred_at - stored[0].occurred_at).toBe(60 * 86_400_000);
  expect(Math.abs(Date.now() - stored.at(-1).occurred_at)).toBeLessThan(120_000);
});

test.each(["csv", "jsonl"])("a catalogue exported as %s restores the same videos", async (extension) => {
  const texts = ["=HYPERLINK(1)", "+1", "-2", "@SUM(A1)", "'=kept", 'two\nlines, "quoted"', "=a\nb"];
  const videos = makeVideos(texts.length, (n) => ({
    video_id: texts[n],
    title: texts[n],
    tags: [["a", "b c"], ["one, only"], ["x|y"], ["=1"], []][n % 5],
    countries: n % 2 ? ["US", "GB"] : [],
    duration_seconds: 1.234 * n,
    metadata: n ? { n, text: texts[n] } : null,
  }));
  const [source, target] = [await service.tenant({ videos }), await service.tenant()];
  const file = await fileOf(`catalogue.${extension}`);
  expect((await runCli(service, "export", "videos", file, "--tenant", source.id, "--json")).json.videos).toBe(
    7,
  );
  expect(await importing(target, "videos", file)).toMatchObject({ code: 0 });
  expect(await ok(target.api.get("/v1/videos"))).toEqual(await ok(source.api.get("/v1/videos")));
  if (extension === "csv")
    expect((await cellsOf(file)).flat().filter((cell) => /^[=+\-@\t\r]/.test(cell))).toEqual([]);
});
