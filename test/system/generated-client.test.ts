import { execFile } from "node:child_process";
import { symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ROOT } from "../../scripts/local-stack/paths.ts";
import { scratchFolder } from "../support/scratch.ts";
import { makeVideos, useService } from "../support/service.ts";

const service = useService();

const appFor = (url, key) => `
  import { ok } from "@oazapfts/runtime";
  import { defaults, type Feed, getV1Feed, postV1Events } from "./api.js";
  defaults.baseUrl = "${url}";
  defaults.headers = { authorization: "Bearer ${key}" };
  const page: Feed = await ok(getV1Feed({ userId: "ann", limit: 3, exclude: ["v1", "v2"], debug: true }));
  const events = page.feed.map(({ video_id }) => ({ user_id: "ann", video_id, type: "impression" as const }));
  const sent = await postV1Events({ events });
  const ids: string[] = page.feed.map((video) => video.video_id);
  console.log(JSON.stringify({ ids: ids.sort(), limit: page.pagination.limit, debug: !!page.debug, sent: sent.data }));
  // @ts-expect-error
  export const wrong = () => getV1Feed({ maxMaturity: "all" });`;

test("a standard generator makes a client from the served document, which compiles and fetches a feed", async () => {
  const videos = makeVideos(5);
  const [tenant, cwd] = await Promise.all([service.tenant({ videos }), scratchFolder()]);
  const node = async (...args) => (await promisify(execFile)(process.execPath, args, { cwd })).stdout;
  const { text } = await service.as(null).get("/openapi.json");
  await symlink(join(ROOT, "node_modules"), join(cwd, "node_modules"));
  await writeFile(join(cwd, "package.json"), '{ "type": "module" }');
  await writeFile(join(cwd, "openapi.json"), text);
  await writeFile(join(cwd, "app.ts"), appFor(service.stack.url, tenant.key));

  await node("node_modules/.bin/oazapfts", "openapi.json", "api.ts");
  await node("node_modules/.bin/tsc", "--strict", "--module", "nodenext", "--outDir", "out", "app.ts");
  expect(JSON.parse(await node("out/app.js"))).toEqual({
    ids: videos.map((video) => video.video_id).filter((id) => id !== "v1" && id !== "v2"),
    limit: 3,
    debug: true,
    sent: { accepted: 3, rejected: [] },
  });
});
