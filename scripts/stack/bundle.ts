import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import type { V4WorkerOptionsShape } from "miniflare";
import { ROOT } from "./paths.ts";

/** What `wrangler deploy` would upload, and the bindings that `wrangler.toml` gives it. Plain JSON. */
export interface Bundle {
  script: string;
  options: V4WorkerOptionsShape;
}

const CONFIG = join(ROOT, "wrangler.toml");
const OFFLINE = {
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_WRITE_LOGS: "false",
};

export async function buildBundle(): Promise<Bundle> {
  Object.assign(process.env, OFFLINE);
  const wrangler = join(
    dirname(createRequire(import.meta.url).resolve("wrangler/package.json")),
    "bin/wrangler.js",
  );
  const out = await mkdtemp(join(tmpdir(), "edgefeed-bundle-"));
  try {
    const args = [wrangler, "deploy", "--dry-run", "--config", CONFIG, "--env", "", "--outdir", out];
    const [{ unstable_getMiniflareWorkerOptions }] = await Promise.all([
      import("wrangler"),
      promisify(execFile)(process.execPath, args, { cwd: ROOT }),
    ]);
    const script = await readFile(join(out, "workers.js"), "utf8");
    // The bundle is one module, so the rules for finding others do not apply.
    const { modulesRules: _, ...options } = unstable_getMiniflareWorkerOptions(CONFIG).workerOptions;
    return { script, options };
  } finally {
    await rm(out, { recursive: true, force: true });
  }
}
