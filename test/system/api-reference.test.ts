import { expect, test } from "vitest";
import { ADMIN_TOKEN, useService } from "../support/service.ts";
import { useBrowser } from "./browser.ts";

const service = useService();
const browse = useBrowser();

test("the console's API reference shows the fields of named schemas, and examples", async () => {
  const tab = await browse(`${service.stack.url}/console#token=${ADMIN_TOKEN}`);
  await tab.button("Kill switch").waitFor();
  await tab.go("/api");
  const entry = tab.page.locator("details.endpoint").first();
  await entry.locator("summary").click();
  for (const line of [
    "limit? integer, 1 to 100, default 20",
    "feed list of FeedVideo",
    "ranking_reason string",
    '"title": "Sourdough"',
  ])
    await expect.poll(() => entry.innerText()).toContain(line);
  expect(await tab.faults()).toEqual([]);
});
