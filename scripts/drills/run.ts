import { type Check, type Drill, withHarness } from "./harness.ts";
import { globalKill, slowRedis } from "./ladder.ts";
import { OUTAGE_DRILLS } from "./outages.ts";

const DRILLS = new Map<string, Drill>([["ladder", slowRedis], ["global-kill", globalKill], ...OUTAGE_DRILLS]);

export interface DrillResult {
  drill: string;
  passed: boolean;
  checks: Check[];
}

/** Each drill gets a new stack, so that none inherits another's damage. */
export async function runDrills(
  names: string[],
  options: Parameters<typeof withHarness>[0],
): Promise<DrillResult[]> {
  const chosen = (names.includes("all") ? [...DRILLS.keys()] : names).map((name) => {
    const run = DRILLS.get(name);
    if (!run)
      throw new Error(`there is no drill "${name}"; choose from all, ${[...DRILLS.keys()].join(", ")}`);
    return { name, run };
  });
  const results: DrillResult[] = [];
  for (const { name, run } of chosen) {
    options.say(`${name}: starting a stack of its own`);
    const checks = await withHarness(options, (harness) => {
      const start = Date.now();
      return run({
        ...harness,
        say: (line) => harness.say(`${((Date.now() - start) / 1_000).toFixed(1).padStart(6)} s  ${line}`),
      });
    });
    for (const { what, passed, seen } of checks)
      options.say(`  ${passed ? "ok    " : "FAILED"}  ${what}: ${seen}`);
    results.push({ drill: name, passed: checks.every(({ passed }) => passed), checks });
  }
  return results;
}
