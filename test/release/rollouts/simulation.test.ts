import { expect, test } from "vitest";
import { HEALTHY, runRollout } from "../../../scripts/bench/verdicts/rollouts.ts";
import { seededRandom } from "../../../worker/lib/random.ts";

// A few of the runs that scripts/bench/rollouts.ts makes, with heavy-tailed users and 1% of bots.
test.each([
  ["is the same as stable", {}, {}, "completed"],
  ["is clicked on 20% less", { appeal: 0.8 }, {}, "rolled_back"],
  ["has 5% errors against none", { errorRate: 0.05 }, { errorRate: 0 }, "rolled_back"],
])("a canary that %s", (_, canary, stable, ending) => {
  const random = seededRandom(1);
  const trial = {
    metric: "click_through",
    percentages: [50, 100],
    canary: { ...HEALTHY, ...canary },
    stable: { ...HEALTHY, ...stable },
  };
  expect(Array.from({ length: 5 }, () => runRollout(trial, random).ending)).toEqual(Array(5).fill(ending));
});
