import { cpus } from "node:os";
import { Argument, Command } from "commander";
import { wholeNumber } from "../../cli/output.ts";
import { withHarness } from "./harness.ts";
import { SCENARIOS, type Timing, warmUp } from "./scenarios.ts";
import { FULL_SIZE, type WorldSize } from "./world.ts";

type Scenario = keyof typeof SCENARIOS;

const program = new Command("npm run bench --")
  .description(
    "Measures the product in workerd on a generated fleet, against real Postgres and Redis on loopback.",
  )
  .addArgument(
    new Argument("[scenarios...]").choices(Object.keys(SCENARIOS)).default(["ratios", "rates", "delays"]),
  )
  .option("--seconds <n>", "the length of one run", wholeNumber, 5)
  .option("--rounds <n>", "runs of each target, for the ratios", wholeNumber, 5)
  .option("--minutes <n>", "the length of the soak", wholeNumber, 10)
  .option("--tenants <n>", "how many tenants", wholeNumber, FULL_SIZE.tenants)
  .option("--users <n>", "how many users in all", wholeNumber, FULL_SIZE.users)
  .option("--catalogue <times>", "multiplies each catalogue", wholeNumber, 1)
  .option("--history <times>", "multiplies each user's events", wholeNumber, 1)
  .option(
    "--data-dir <dir>",
    "with DATABASE_URL and REDIS_URL of loopback servers, keeps the fleet for the next run",
  )
  .parse();

const [scenarios] = program.processedArgs as [Scenario[]];
const options = program.opts<Timing & WorldSize & { dataDir?: string }>();
const inspect = scenarios.some((name) => ["soak", "profile", "footprint"].includes(name));
// Local workerd has no memory limit to hurry the collector. This is what Cloudflare's leaves beside the buffers.
if (scenarios.includes("soak")) process.env.MINIFLARE_WORKERD_V8_FLAGS = "--max-heap-size=64";

console.log(
  `${cpus().length} × ${cpus()[0]?.model}; ${options.tenants} generated tenants, ${options.users} users`,
);
await withHarness({ size: options, dataDir: options.dataDir, inspect }, async (harness) => {
  await warmUp(harness);
  for (const name of scenarios) await SCENARIOS[name](harness, options);
});
