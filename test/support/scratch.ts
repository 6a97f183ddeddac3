import { existsSync } from "node:fs";
import { cp, mkdtemp, readFile, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { inject } from "vitest";
import { buildBundle } from "../../scripts/local-stack/bundle.ts";
import { embeddedPostgres } from "../../scripts/local-stack/sql-backends.ts";

/** A new folder that is deleted after the run. */
export const scratchFolder = () => mkdtemp(join(inject("scratch"), "folder-"));

/** A folder that `fill` fills once for the whole run, when a test first needs it. */
async function once(name, fill) {
  const path = join(inject("scratch"), name);
  if (existsSync(path)) return path;
  const draft = await scratchFolder();
  await fill(draft);
  await rename(draft, path).catch((error) => {
    if (!existsSync(path)) throw error;
  });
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
