import { globSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";

const sources = globSync("{worker,durable-objects,db}/**/*.{ts,tsx}").map((path) => ({
  path,
  imports: [...readFileSync(path, "utf8").matchAll(/(?:from|import\() ?"([^"]+)"/g)].map(
    ([, target]) => target,
  ),
}));

/** The console's pages run in a browser, and only borrow types and the file reader. */
const served = sources.filter(({ path }) => !path.startsWith("worker/admin/console/ui/"));
const folderOf = (path) =>
  path
    .split("/")
    .slice(0, path.startsWith("worker/") ? 2 : 1)
    .join("/");

test("imports between folders run one way", () => {
  const uses = new Map();
  for (const { path, imports } of served) {
    const targets = imports
      .filter((each) => each.startsWith("."))
      .map((each) => folderOf(posix.join(path, "..", each)));
    const from = folderOf(path);
    uses.set(from, new Set([...(uses.get(from) ?? []), ...targets.filter((each) => each !== from)]));
  }
  const cleared = new Set();
  const visit = (folder, trail) => {
    expect(trail, `a cycle: ${[...trail, folder].join(" > ")}`).not.toContain(folder);
    if (!cleared.has(folder)) for (const next of uses.get(folder) ?? []) visit(next, [...trail, folder]);
    cleared.add(folder);
  };
  for (const folder of uses.keys()) visit(folder, []);
  expect([...uses.get("db")]).toEqual([]);
  expect(cleared).not.toContain("scripts");
});

test("only the Durable Objects and the entries import a runtime's own modules", () => {
  const bound = served.filter(({ imports }) => imports.some((each) => /^(cloudflare|node|bun):/.test(each)));
  expect(
    bound.map(({ path }) => path).filter((path) => !/^(durable-objects|worker\/entries)\//.test(path)),
  ).toEqual([]);
});
