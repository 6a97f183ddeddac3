import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { LongestFirst } from "./test/support/sequencer.ts";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: [
      // These need a browser or another runtime, or install and start the package as a user does: `npm run test:system`.
      ...(process.env.TEST_SYSTEM ? [] : ["test/system/**"]),
      // These need git history, and install each release: `npm run test:upgrade`.
      ...(process.env.TEST_UPGRADE ? [] : ["test/upgrade/history/**"]),
    ],
    globalSetup: "test/support/global-setup.ts",
    // Tests mostly wait, for a queue or a lease, so four at a time pay off even on two cores.
    maxWorkers: 4,
    // Loading Miniflare and the drivers afresh for each file would take a fifth of the run. Each file has its own stack.
    isolate: false,
    setupFiles: "test/support/reset.ts",
    alias: { "cloudflare:workers": join(import.meta.dirname, "test/support/cloudflare-workers.ts") },
    sequence: { sequencer: LongestFirst },
    // PGlite's process inherits this. It lives for one file, too briefly to repay optimizing its WebAssembly.
    execArgv: ["--liftoff-only"],
    testTimeout: 60_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 20_000, interval: 50 } },
  },
});
