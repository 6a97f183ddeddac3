import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Migration } from "../../db/platform/migrate.ts";
import { ROOT } from "./paths.ts";

export async function readMigrations(): Promise<Migration[]> {
  const folder = join(ROOT, "db/migrations");
  const names = (await readdir(folder)).filter((name) => name.endsWith(".sql")).sort();
  return Promise.all(names.map(async (name) => ({ name, sql: await readFile(join(folder, name), "utf8") })));
}
