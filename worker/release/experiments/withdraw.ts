import type { Store } from "../../platform/control/store.ts";
import type { Target } from "../assignment/canary.ts";
import { EXPERIMENT, servedSplit } from "../assignment/experiment.ts";
import { liveNames } from "../assignment/split.ts";
import { experimentOn } from "../flags/commands.ts";
import { endExperiment, recordTreatments } from "./follow.ts";
import { withArmStopped } from "./harm.ts";

/** Keeps a running experiment from serving what has been rolled back: it stops that arm, or ends if it is the control. */
export function withdrawFromExperiment(store: Store, tenantId: string, target: Target, reason: string): void {
  const experiment = experimentOn(store, tenantId, target.type === "flag" ? target.flag : undefined);
  if (!experiment || target.type === "personalization") return;
  const { control, holdout_percentage, arms, key: name } = experiment;
  if (target.type === "flag") {
    // Its arms follow the flag's split, but a holdout gets the control whatever that is.
    if (control === target.variant && holdout_percentage > 0) endExperiment(store, experiment, reason);
    return;
  }
  const serving = liveNames(servedSplit(experiment)).filter((arm) => arms?.[arm]?.ranker === target.ranker);
  if (serving.includes(control)) endExperiment(store, experiment, reason);
  else if (serving.length > 0) {
    const stop = { metric: "", reason: `withdrawn, as ${reason}` };
    const { value } = store.change(
      { kind: EXPERIMENT, action: "experiment.stop_arm", tenantId, name, reason },
      () => serving.reduce((each, arm) => withArmStopped(each, { arm, ...stop }, store.now), experiment),
    );
    recordTreatments(store, value);
  }
}
