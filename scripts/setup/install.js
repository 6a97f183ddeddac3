// Installs the dependencies unless they are there. Plain JavaScript: it runs on the host's Node, before any of them.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const root = new URL("../..", import.meta.url);
const read = (path) => JSON.parse(readFileSync(new URL(path, root), "utf8"));
const { dependencies, devDependencies } = read("package.json");

const installed = Object.entries({ ...dependencies, ...devDependencies }).every(([name, version]) => {
  const manifest = `node_modules/${name}/package.json`;
  return existsSync(new URL(manifest, root)) && read(manifest).version === version;
});

// npm writes this file last, so an install that was cut short is done again.
if (!installed || !existsSync(new URL("node_modules/.package-lock.json", root))) {
  console.error("Installing dependencies…");
  // Its output goes to stderr, so that `--json` stays clean.
  const npm = spawnSync("npm ci --include=dev --no-audit --no-fund --loglevel=error", {
    cwd: root,
    shell: true,
    stdio: ["ignore", 2, 2],
  });
  process.exit(npm.status ?? 1);
}
