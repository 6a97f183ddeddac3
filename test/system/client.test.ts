import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../scripts/local-stack/paths.ts";
import { makeVideos, useService } from "../support/service.ts";
import { findChromium } from "./browser.ts";

const service = useService();

/** An app's own site: empty pages, and the client's files as they are shipped. */
async function startSite() {
  const site = createServer(async ({ url }, response) => {
    const isScript = url.endsWith(".js");
    response.setHeader("content-type", isScript ? "text/javascript" : "text/html");
    response.end(isScript ? await readFile(join(ROOT, "client/dist", basename(url))) : "<title>App</title>");
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => site.close().closeAllConnections());
  return `http://127.0.0.1:${site.address().port}`;
}

test("in a browser, from another origin, the client pages a feed and its events outlive the page", async () => {
  const tenant = await service.tenant({ videos: makeVideos(25) });
  const { token } = await tenant.viewer("ann");
  const browser = await chromium.launch({ executablePath: findChromium() });
  onTestFinished(() => browser.close());
  const [page, site] = await Promise.all([browser.newPage(), startSite()]);
  await page.goto(site);
  const options = { url: service.stack.url, token, flushIntervalMs: 3_600_000 };
  const sizes = await page.evaluate(`(async () => {
    const client = (await import("/index.js")).createClient(${JSON.stringify(options)});
    const sizes = [];
    for await (const { feed } of client.feed({ limit: 10 })) {
      sizes.push(feed.length);
      for (const { video_id } of feed) client.track({ type: "impression", video_id });
    }
    addEventListener("pagehide", () => client.track({ type: "skip", video_id: "v1" }));
    return sizes;
  })()`);
  expect([sizes, (await tenant.status()).events]).toEqual([[10, 10, 5], 0]);
  await page.goto(`${site}/elsewhere`);
  await expect.poll(async () => (await tenant.status()).events).toBe(26);
});
