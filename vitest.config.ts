import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: [
      // These need a browser, or pack and install the package: `npm run test:system`.
      ...(process.env.TEST_SYSTEM ? [] : ["test/system/**"]),
      // These need git history, and install each release: `npm run test:upgrade`.
      ...(process.env.TEST_UPGRADE ? [] : ["test/upgrade/history/**"]),
    ],
    globalSetup: "test/support/global-setup.ts",
    // Tests mostly wait, for a queue or a lease, so two at a time pay off even on two cores.
    maxWorkers: 2,
    testTimeout: 60_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 20_000, interval: 50 } },
  },
});
