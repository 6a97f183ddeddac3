import { DAY_MS } from "../../lib/time.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job, JobContext } from "../../platform/runtime/background.ts";
import { EXPERIMENT, type Experiment, withPhase } from "../assignment/experiment.ts";
import { type Named, writeFlag } from "../flags/commands.ts";
import { alertOfEnd, alertOfHarm, alertOfHold, alertOfVerdict, ownFeedWarning } from "./alerts.ts";
import { analyse, type Cell, spanOf } from "./analysis.ts";
import { keepFinalResults, readArmRecords } from "./arm-records.ts";
import { nextWeights } from "./bandit.ts";
import { readExperimentCells } from "./cells.ts";
import { endExperiment, flagOf, followTreatments, recordTreatments } from "./follow.ts";
import { type Harm, harmfulArms, withArmStopped, withoutArm } from "./harm.ts";
import { addPoint, forgetHistory, lookAt, OWN, Point, scheduleAnalysis } from "./history.ts";
import type { Results } from "./results.ts";

/** How long the alert of an experiment that ended by itself stays open. */
const ENDED_ALERT_MS = DAY_MS;

function resultsOf(store: Store, experiment: Experiment, cells: readonly Cell[]): Results {
  const phase = experiment.phases.length - 1;
  const records = readArmRecords(store, experiment, phase);
  return analyse(experiment, spanOf(experiment, phase), cells, store.now, records);
}

/** The flag's split changes too, so that it shows what is served, and the arm stays off after the experiment. */
export function stopArm(store: Store, experiment: Experiment, harm: Harm, results: Results): Experiment {
  const { tenant_id: tenantId, key: name, control } = experiment;
  const reason = `arm ${harm.arm} of experiment ${name} is ${harm.reason}`;
  keepFinalResults(store, experiment, harm.arm, results);
  const { value } = store.change(
    {
      kind: EXPERIMENT,
      action: "experiment.stop_arm",
      tenantId,
      name,
      reason,
      evidence: Point.parse(results),
    },
    () => withArmStopped(experiment, harm, store.now),
  );
  const flag = flagOf(store, experiment);
  if (flag) writeFlag(store, { ...flag, split: withoutArm(flag.split, harm.arm, control) }, reason);
  recordTreatments(store, value);
  return value;
}

function reweigh(store: Store, experiment: Experiment, cells: readonly Cell[], results: Results): void {
  const weights = results.verdict.code !== "fallbacks" && nextWeights(experiment, cells, store.now);
  if (!weights) return;
  const { tenant_id: tenantId, key: name } = experiment;
  const change = {
    kind: EXPERIMENT,
    action: "experiment.reweight",
    tenantId,
    name,
    evidence: Point.parse(results),
  };
  store.change({ ...change, redact: (each) => each.phases.at(-1) }, () =>
    withPhase(experiment, weights, store.now),
  );
}

/** Acts on a running experiment's results, and returns them as they are afterwards. */
function act(store: Store, experiment: Experiment, cells: readonly Cell[], results: Results): Results {
  const harms = harmfulArms(experiment, results);
  if (harms.length === 0) {
    reweigh(store, experiment, cells, results);
    return results;
  }
  const stopped = harms.reduce((each, harm) => stopArm(store, each, harm, results), experiment);
  const after = resultsOf(store, stopped, cells);
  alertOfHarm(store, stopped, after);
  return after;
}

function conclude(store: Store, experiment: Experiment, cells: readonly Cell[]): void {
  const results = resultsOf(store, experiment, cells);
  addPoint(store, experiment, results);
  if (experiment.stopped_at === null) {
    alertOfVerdict(store, experiment, act(store, experiment, cells, results));
    scheduleAnalysis(store, experiment);
  } else if (alertOfEnd(store, experiment, results)) lookAt(store, experiment, store.now + ENDED_ALERT_MS);
  else store.sql(`DELETE FROM experiment_looks WHERE ${OWN}`, experiment.tenant_id, experiment.key);
}

/** Time alone can end an experiment, or open and close its flag. */
export function followClock(store: Store, experiment: Experiment): void {
  const { stopped_at, ends_at } = experiment;
  if (stopped_at !== null) return;
  if (ends_at === null || Date.parse(ends_at) > store.now) followTreatments(store, experiment);
  else if (ownFeedWarning(store, experiment) === "") endExperiment(store, experiment, "its end date came");
  else {
    const reason = "its end date came, but ending would give every user the arm that was stopped as harmful";
    const change = {
      kind: EXPERIMENT,
      action: "experiment.hold",
      tenantId: experiment.tenant_id,
      name: experiment.key,
    };
    store.change({ ...change, reason }, () => ({ ...experiment, ends_at: null }));
    alertOfHold(store, experiment, reason);
  }
}

/** Looks at the experiment that is most overdue. One at a time, so that analysis never crowds Postgres. */
async function analyseNext({ services, transact }: JobContext): Promise<void> {
  const seen = transact((store) => {
    const [due] = store.sql<Named>("SELECT tenant_id, key FROM experiment_looks ORDER BY due_at LIMIT 1");
    if (!due) return undefined;
    const stored = store.get(EXPERIMENT, due.tenant_id, due.key);
    if (stored) followClock(store, stored.value);
    const found = store.get(EXPERIMENT, due.tenant_id, due.key);
    // Before the query, so that one which always fails does not starve the others.
    if (found) scheduleAnalysis(store, found.value);
    else forgetHistory(store, due);
    return found;
  });
  if (!seen) return;
  const experiment = seen.value;
  const span = spanOf(experiment, experiment.phases.length - 1);
  const cells = await readExperimentCells(
    services.postgres.forTenant(experiment.tenant_id),
    experiment,
    span,
  );
  transact((store) => {
    const unchanged = store.get(EXPERIMENT, experiment.tenant_id, experiment.key)?.version === seen.version;
    if (unchanged) conclude(store, experiment, cells);
  });
}

/** Records each experiment's results over time, stops harmful arms, moves bandits' weights, and alerts. */
export const experimentJob: Job = {
  name: "experiments",
  dueAt: (store) =>
    store.sql<{ at: number | null }>("SELECT min(due_at) AS at FROM experiment_looks")[0]?.at ?? null,
  run: analyseNext,
};
