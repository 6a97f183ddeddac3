import { conflict, invalid, notFound } from "../../lib/problem.ts";
import { RANKER } from "../../platform/config/rankers.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import type { Versioned } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import {
  currentPhase,
  EXPERIMENT,
  Experiment,
  type ExperimentSettings,
  feedSplit,
  HOLDOUT,
  MAX_PHASES,
  start,
  withPhase,
} from "../assignment/experiment.ts";
import { liveNames, type Split } from "../assignment/split.ts";
import { experimentOn, type Named } from "../flags/commands.ts";
import { FLAG } from "../flags/flag.ts";
import { readArmRecords } from "./arm-records.ts";
import { RESTARTED, withoutStoppedArms } from "./harm.ts";
import { forgetHistory, readHistory, scheduleAnalysis } from "./history.ts";

/** Every isolate holds them, stopped ones too. */
const MOST_EXPERIMENTS = 200;

function requireExperiment(store: Store, { tenant_id, key }: Named): Versioned<Experiment> {
  requireTenant(store, tenant_id);
  const experiment = store.get(EXPERIMENT, tenant_id, key);
  if (!experiment) throw notFound(`key: this tenant has no experiment ${JSON.stringify(key)}`);
  return experiment;
}

function checkArms(store: Store, tenantId: string, settings: ExperimentSettings, split: Split): void {
  const { arms = {}, control, bandit, holdout_percentage } = settings;
  const live = liveNames(split);
  const held = holdout_percentage > 0;
  // A holdout can stand in for a control that has no traffic.
  if (!(held && !bandit ? Object.keys(split) : live).includes(control)) {
    throw invalid("control", `must be one of the arms that have a weight (${live.join(", ")})`);
  }
  if (live.length === 0 || live.every((arm) => arm === control)) {
    throw invalid(settings.flag ? "flag" : "arms", "must give a weight to an arm besides the control");
  }
  if (held && Object.hasOwn(split, HOLDOUT))
    throw invalid("holdout_percentage", `needs the name "${HOLDOUT}", which an arm has`);
  if (bandit && bandit.floor_percentage * live.length > 100) {
    throw invalid("bandit.floor_percentage", `is more than each of ${live.length} arms can have`);
  }
  for (const [name, { ranker }] of Object.entries(arms)) {
    if (ranker !== null && !store.get(RANKER, tenantId, ranker)) {
      throw invalid(`arms.${name}.ranker`, `this tenant has no ranker ${JSON.stringify(ranker)}`);
    }
  }
}

function checkEnd(store: Store, { ends_at }: ExperimentSettings, before?: Experiment): void {
  if (ends_at === null || ends_at === before?.ends_at) return;
  if (before?.stopped_at) throw conflict("ends_at: this experiment has stopped; start another");
  if (Date.parse(ends_at) <= store.now) throw invalid("ends_at", "must be in the future");
}

function withNextPhase(store: Store, experiment: Experiment, split: Split, reason: string): Experiment {
  if (experiment.phases.length >= MAX_PHASES) {
    throw conflict(`key: an experiment can have ${MAX_PHASES} phases; start another`);
  }
  return withPhase(experiment, split, store.now, reason);
}

function begun(
  store: Store,
  { tenant_id, key }: Named,
  settings: ExperimentSettings,
  run_id: string,
): Experiment {
  if (store.list(EXPERIMENT, tenant_id).length >= MOST_EXPERIMENTS) {
    throw conflict(`key: a tenant can have ${MOST_EXPERIMENTS} experiments; delete one first`);
  }
  const flag = settings.flag === undefined ? undefined : store.get(FLAG, tenant_id, settings.flag)?.value;
  if (settings.flag && !flag)
    throw invalid("flag", `this tenant has no flag ${JSON.stringify(settings.flag)}`);
  const rival = experimentOn(store, tenant_id, settings.flag);
  if (rival)
    throw conflict(`${flag ? "flag" : "arms"}: experiment ${rival.key} already runs there; stop it first`);
  const split = flag?.split ?? feedSplit(settings.arms ?? {});
  checkArms(store, tenant_id, settings, split);
  // A flag has split its users since it was written, and what they did since is no neutral history.
  const history_until = flag?.updated_at ?? new Date(store.now).toISOString();
  return start(settings, { tenant_id, key, run_id, history_until }, split, store.now);
}

/** How an experiment is analysed may change. Who gets what may not, but for a feed experiment's arms. */
function revised(store: Store, before: Experiment, settings: ExperimentSettings): Experiment {
  // Applying the same file again must not bring back an arm that was stopped.
  const arms = settings.arms && withoutStoppedArms(before, settings.arms);
  const armsChange = JSON.stringify(before.arms) !== JSON.stringify(arms);
  const fixed = {
    flag: before.flag !== settings.flag,
    control: before.control !== settings.control,
    holdout_percentage: before.holdout_percentage !== settings.holdout_percentage,
    bandit: JSON.stringify(before.bandit) !== JSON.stringify(settings.bandit),
    arms: armsChange && (before.bandit !== undefined || before.stopped_at !== null),
  };
  const [field] = Object.entries(fixed).find(([, changes]) => changes) ?? [];
  if (field) throw conflict(`${field}: cannot change in this experiment; start another`);
  const after = Experiment.parse({ ...before, ...settings, ...(arms && { arms }) });
  if (!armsChange) return after;
  const split = feedSplit(arms ?? {});
  checkArms(store, before.tenant_id, settings, split);
  return withNextPhase(store, after, split, "its arms were changed");
}

export const putExperiment = command(
  "experiment.put",
  (store, input: Named & { settings: ExperimentSettings; runId: string }) => {
    const { tenant_id: tenantId, key: name, settings, runId } = input;
    requireTenant(store, tenantId);
    const written = store.change({ kind: EXPERIMENT, action: "experiment.put", tenantId, name }, (before) => {
      checkEnd(store, settings, before);
      return before ? revised(store, before, settings) : begun(store, input, settings, runId);
    });
    scheduleAnalysis(store, written.value);
    return written;
  },
);

export const stopExperiment = command("experiment.stop", (store, named: Named) => {
  const { value } = requireExperiment(store, named);
  const change = { kind: EXPERIMENT, action: "experiment.stop", tenantId: named.tenant_id, name: named.key };
  return store.change(change, () => ({
    ...value,
    stopped_at: value.stopped_at ?? new Date(store.now).toISOString(),
  }));
});

export const restartExperiment = command("experiment.restart", (store, named: Named) => {
  const { value } = requireExperiment(store, named);
  if (value.stopped_at !== null) throw conflict("key: this experiment has stopped; start another");
  if (value.bandit)
    throw conflict("key: a bandit's users keep their arms, so it cannot restart; start another");
  const change = { kind: EXPERIMENT, action: "experiment.phase", tenantId: named.tenant_id, name: named.key };
  return store.change(change, () => withNextPhase(store, value, currentPhase(value).weights, RESTARTED));
});

export const deleteExperiment = command("experiment.delete", (store, named: Named) => {
  requireExperiment(store, named);
  store.discard({
    kind: EXPERIMENT,
    action: "experiment.delete",
    tenantId: named.tenant_id,
    name: named.key,
  });
  forgetHistory(store, named);
});

export const readExperiment = command("experiment.read", requireExperiment);

/** An experiment, with what Control knows of its arms in a phase: the latest unless one is given. */
export const readExperimentPhase = command(
  "experiment.read_phase",
  (store, named: Named & { phase?: number | undefined }) => {
    const { value: experiment, version } = requireExperiment(store, named);
    const latest = experiment.phases.length - 1;
    const { phase = latest } = named;
    if (phase > latest) throw notFound(`phase: this experiment's latest is ${latest}`);
    return { experiment, version, phase, records: readArmRecords(store, experiment, phase) };
  },
);

export const listExperiments = command("experiment.list", (store, tenantId: string) => {
  requireTenant(store, tenantId);
  return store.list(EXPERIMENT, tenantId).map((entry) => entry.value);
});

export const readExperimentHistory = command("experiment.history", (store, named: Named) =>
  readHistory(store, requireExperiment(store, named).value),
);
