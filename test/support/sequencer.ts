import { BaseSequencer } from "vitest/node";

/** These spend half a minute or more, mostly waiting. */
const LONGEST = /\/(drills|propagation|package|console|rollouts|privacy|backup|routes|unattended)\.test\.ts$/;
/** The guard judges real latencies there, so no other file's stack should start beside it. */
const LAST = /\/escalation\.test\.ts$/;

const rankOf = ({ moduleId }) => Number(LAST.test(moduleId)) - Number(LONGEST.test(moduleId));

/** A fresh clone has no timings. Vitest then goes by size, and leaves a short file of long tests to the end. */
export class LongestFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).toSorted((a, b) => rankOf(a) - rankOf(b));
  }
}
