import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "../../support/cli.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { idsOf, makeVideos, useService } from "../../support/service.ts";
import { userIds } from "../../support/tenant.ts";

const service = useService();

test("`export feeds` writes each user's own top videos once, and keeps to the flags", async () => {
  const tenant = await service.tenant({
    videos: makeVideos(30, (n) => ({ title: `=Video ${n}` })),
    blocklist: ["user-1"],
    ranking: { exploration: 0 },
  });
  await tenant.importEvents([{ user_id: "user-0", video_id: "v0", type: "like" }]);
  const folder = await scratchFolder();
  await writeFile(join(folder, "users"), `\ufeffuser_id\r\n${[...userIds(105), "", "user-0"].join("\r\n")}`);
  const run = async (name) => {
    const file = join(folder, name);
    const { stderr } = await runCli(
      service,
      "export",
      "feeds",
      file,
      "--users",
      join(folder, "users"),
      "--tenant",
      tenant.id,
      "--limit",
      "3",
    );
    expect(stderr).toBe("");
    return (await readFile(file, "utf8")).trim().split(/\r?\n/);
  };
  const feeds = (await run("feeds.jsonl")).map((line) => JSON.parse(line));
  expect(feeds.map((each) => each.user_id)).toEqual(userIds(105));
  expect(idsOf(feeds[0])).toEqual(idsOf(await tenant.feed("user-0", { limit: 3 })));
  expect(idsOf(feeds[0])).not.toContain("v0");
  expect(feeds.filter((each) => !each.personalized).map((each) => each.user_id)).toEqual(["user-1"]);
  const csv = await run("feeds.csv");
  expect(csv).toHaveLength(1 + 3 * 105);
  expect(csv[4]).toMatch(/^user-1,false,1,v0,"'=Video 0"/);
});
