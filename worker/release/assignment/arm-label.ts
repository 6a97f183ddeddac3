import { currentCohort, type Experiment } from "./experiment.ts";

const PREFIX = "experiment:";
const WITHHELD = "withheld";

/** Under which telemetry counts an arm's feeds, or those that a switch or the guard `withheld` from it. */
export const armLabel = (experiment: Experiment, arm: string, withheld = false): string =>
  `${PREFIX}${experiment.key}:${currentCohort(experiment)}:${arm}:${withheld ? WITHHELD : "served"}`;

export function readArmLabel(
  label: string,
): { key: string; cohortId: string; arm: string; withheld: boolean } | null {
  if (!label.startsWith(PREFIX)) return null;
  const [, key = "", cohortId = "", arm = "", state] = label.split(":");
  return { key, cohortId, arm, withheld: state === WITHHELD };
}
