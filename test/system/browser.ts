import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { AxeBuilder } from "@axe-core/playwright";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];

export function findChromium() {
  const paths = process.env.PATH.split(delimiter).flatMap((folder) =>
    NAMES.map((name) => join(folder, name)),
  );
  const found = process.env.CHROMIUM ?? paths.find(existsSync);
  if (!found) throw new Error("Chromium is not on PATH: install it, or set CHROMIUM to its path");
  return found;
}

/** One person's browser tab. The test fails if it logs an error that was not expected. */
async function openTab(browser, url, options) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 900 }, ...options });
  const page = await context.newPage();
  page.setDefaultTimeout(20_000);
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.stack));
  page.on("dialog", (dialog) => errors.push(`a script opened a dialog: ${dialog.message()}`));
  page.on(
    "console",
    (line) => line.type() === "error" && errors.push(`${line.text()} ${line.location().url}`),
  );
  page.on(
    "request",
    (request) => request.url().startsWith(url) || errors.push(`it asked for ${request.url()}`),
  );
  onTestFinished(async () => {
    const logged = [...errors];
    await context.close();
    expect(logged).toEqual([]);
  });

  const tab = {
    page,
    dialog: page.getByRole("dialog"),
    card: (name) => page.getByRole("region", { name, exact: true }),
    field: (name, within = page) => within.getByLabel(name, { exact: true }),
    button: (name, within = page) => within.getByRole("button", { name, exact: true }),
    press: (name, within) => tab.button(name, within).click(),
    sees: (text, within = page) => within.getByText(text).first().waitFor(),
    /** Opens a dialog by its button, fills its fields by label, and submits it. */
    async act(name, fields = {}, within = page) {
      await tab.press(name, within);
      for (const [label, text] of Object.entries(fields)) await tab.field(label, tab.dialog).fill(text);
      await tab.dialog.locator("[type=submit]").click();
    },
    async go(path) {
      await page.evaluate((hash) => {
        location.hash = hash;
        return new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve, 50)));
      }, path);
      await page.waitForFunction(() => !document.querySelector(".loading"));
    },
    /** Chromium logs every refused request, so a test that causes one says so. */
    async wasRefused(status) {
      const isIt = (error) => error.includes(`status of ${status}`);
      await expect.poll(() => errors.some(isIt)).toBe(true);
      errors.splice(0, errors.length, ...errors.filter((error) => !isIt(error)));
    },
    /** All that axe finds, of any impact, and whether the page is wider than the screen. */
    async faults() {
      const { violations } = await new AxeBuilder({ page })
        .setLegacyMode()
        .options({ resultTypes: ["violations"] })
        .analyze();
      const found = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
      const overflows = await page.evaluate(() => document.documentElement.scrollWidth > innerWidth);
      return overflows ? [...found, "the page scrolls sideways"] : found;
    },
  };
  return tab;
}

/** Gives what opens an address in a new tab. */
export function useBrowser() {
  const held = { browser: null };
  beforeAll(async () => {
    const args = ["--disable-gpu", "--disable-quic"];
    held.browser = await chromium.launch({ executablePath: findChromium(), args });
  });
  afterAll(() => held.browser?.close());
  return async (address, options) => {
    const tab = await openTab(held.browser, new URL(address).origin, options);
    await tab.page.goto(address);
    return tab;
  };
}
