import { existsSync } from "node:fs";
import { cp, mkdir, mkdtemp, readFile, rename, rmdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { inject } from "vitest";
import { buildBundle } from "../../scripts/local-stack/bundle.ts";
import { embeddedPostgres } from "../../scripts/local-stack/sql-backends.ts";

/** A new folder that is deleted after the run. */
export const scratchFolder = () => mkdtemp(join(inject("scratch"), "folder-"));

/** A folder that `fill` fills once for the whole run, when a test first needs it. Other files wait for that. */
async function once(name, fill) {
  const path = join(inject("scratch"), name);
  const lock = `${path}.lock`;
  while (!existsSync(path)) {
    try {
      await mkdir(lock);
    } catch (error) {
      if (error.code !== "EEXIST") throw error;
      await sleep(50);
      continue;
    }
    try {
      const draft = await scratchFolder();
      await fill(draft);
      await rename(draft, path);
    } catch (error) {
      // Each file then tries for itself, and reports the cause in place of a timeout.
      await rmdir(lock);
      throw error;
    }
  }
  return path;
}

export async function sharedBundle() {
  const folder = await once("bundle", async (draft) =>
    writeFile(join(draft, "bundle.json"), JSON.stringify(await buildBundle())),
  );
  return JSON.parse(await readFile(join(folder, "bundle.json"), "utf8"));
}

/** A data folder with an empty database, which is far quicker to copy than to create. */
export async function freshDataDir() {
  const template = await once("postgres", async (draft) => (await embeddedPostgres(draft)).close());
  const dataDir = await scratchFolder();
  await cp(template, join(dataDir, "postgres"), { recursive: true });
  return dataDir;
}
