import { execFile } from "node:child_process";
import { mkdtempDisposable, readdir, readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { promisify } from "node:util";
import type { V4WorkerOptionsShape } from "miniflare";
import { ROOT } from "./paths.ts";

/** What `wrangler deploy` would upload, and the bindings that `wrangler.toml` gives it. Plain JSON. */
export interface Bundle {
  script: string;
  /** The console's files by name, in base64. */
  assets: Record<string, string>;
  options: V4WorkerOptionsShape;
}

const CONFIG = join(ROOT, "wrangler.toml");
export const OFFLINE = {
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_WRITE_LOGS: "false",
};

async function readAssets(folder: string): Promise<Bundle["assets"]> {
  const read = async (name: string): Promise<string[]> => [
    name,
    await readFile(join(folder, name), "base64"),
  ];
  return Object.fromEntries(await Promise.all((await readdir(folder)).map(read)));
}

/** Unminified, it gives profiles that can be read. */
export async function buildBundle({ minify = true } = {}): Promise<Bundle> {
  Object.assign(process.env, OFFLINE);
  const manifest = createRequire(import.meta.url).resolve("wrangler/package.json");
  const wrangler = join(dirname(manifest), "bin/wrangler.js");
  // The build step must find this Node, and not an older one of the host's.
  const PATH = dirname(process.execPath) + delimiter + process.env.PATH;
  await using out = await mkdtempDisposable(join(tmpdir(), "edgefeed-bundle-"));
  const args = [wrangler, "deploy", "--dry-run", "--config", CONFIG, "--env", "", "--outdir", out.path];
  if (!minify) args.push("--no-minify");
  const [{ unstable_getMiniflareWorkerOptions }] = await Promise.all([
    import("wrangler"),
    promisify(execFile)(process.execPath, args, { cwd: ROOT, env: { ...process.env, PATH } }),
  ]);
  const script = await readFile(join(out.path, "workers.js"), "utf8");
  // The bundle is one module, so the rules for finding others do not apply.
  const { modulesRules: _, assets, ...options } = unstable_getMiniflareWorkerOptions(CONFIG).workerOptions;
  return { script, options, assets: await readAssets((assets as { directory: string }).directory) };
}
