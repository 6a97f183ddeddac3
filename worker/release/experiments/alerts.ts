import { fingerprint } from "../../lib/fingerprint.ts";
import type { Severity } from "../../platform/alerts/channel.ts";
import { findOpen, raise, resolve } from "../../platform/alerts/incidents.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Store } from "../../platform/control/store.ts";
import { currentCohort, type Experiment } from "../assignment/experiment.ts";
import type { Named } from "../flags/commands.ts";
import type { Results } from "./results.ts";

/** What has been alerted of, so that a verdict which comes and goes is told once. */
export const ANNOUNCED_TABLE = `
  CREATE TABLE experiment_announcements (
    tenant_id TEXT NOT NULL, key TEXT NOT NULL, news TEXT NOT NULL, PRIMARY KEY (tenant_id, key, news));`;

/** Harm has been stopped by the time that it is told, so none of these pages. */
const SEVERITIES = { harm: "warning", invalid: "warning", verdict: "info", ended: "info" } as const;
type Topic = keyof typeof SEVERITIES;

const LONGEST_NAME = 64;

/** A silence takes a name, which has a limit to its length. */
export function ruleOf(topic: Topic, key: string): string {
  const rule = `experiment_${topic}.${key}`;
  if (rule.length <= LONGEST_NAME) return rule;
  const ending = `-${fingerprint(key).toString(36)}`;
  return rule.slice(0, LONGEST_NAME - ending.length) + ending;
}

function settle(store: Store, { tenant_id, key }: Named, topic: Topic, resolution: string): boolean {
  const incident = findOpen(store, ruleOf(topic, key), tenant_id);
  if (incident) resolve(store, incident, resolution);
  return incident !== undefined;
}

export function resolveAlerts(store: Store, named: Named, resolution: string): void {
  for (const topic of ["harm", "invalid", "verdict", "ended"] as const)
    settle(store, named, topic, resolution);
}

function alert(
  store: Store,
  { tenant_id, key }: Experiment,
  topic: Topic,
  text: string,
  results: Results,
  severity: Severity = SEVERITIES[topic],
): void {
  const { phase, verdict } = results;
  raise(store, {
    rule: ruleOf(topic, key),
    tenant_id,
    severity,
    summary: `Experiment ${key} ${text} See \`edgefeed experiments results ${key} --tenant ${tenant_id}\`.`,
    evidence: { experiment: key, phase, verdict: verdict.code, winner: verdict.winner },
  });
}

function isNews(store: Store, experiment: Experiment, what: string): boolean {
  const row = [experiment.tenant_id, experiment.key, `${currentCohort(experiment)} ${what}`];
  return (
    store.sql("INSERT OR IGNORE INTO experiment_announcements VALUES (?, ?, ?) RETURNING 1", ...row).length >
    0
  );
}

/** What to say if a stopped arm is the tenant's own feed, which only the running experiment holds back. */
export function ownFeedWarning(store: Store, experiment: Experiment): string {
  const { tenant_id, arms, stopped_arms } = experiment;
  const served = store.get(TENANT, tenant_id)?.value.ranker;
  const own = stopped_arms.find(({ arm }) => {
    const feed = arms?.[arm];
    return feed?.weight === 0 && !feed.editorial && (feed.ranker === null || feed.ranker === served);
  });
  return own
    ? ` Arm ${own.arm} is the tenant's own feed, which users get whenever the experiment is not running: change the tenant's ranker or turn its personalization off.`
    : "";
}

/** `results` are those in which the arms are stopped. */
export function alertOfHarm(store: Store, experiment: Experiment, results: Results): void {
  const stopped = Object.entries(results.arms).flatMap(([arm, { stopped }]) =>
    stopped ? `arm ${arm}, which was ${stopped.reason}` : [],
  );
  settle(store, experiment, "harm", "another arm was stopped too");
  const text = `stopped ${stopped.join(", and ")}. Those users now get ${experiment.control}.${ownFeedWarning(store, experiment)}`;
  alert(store, experiment, "harm", text, results);
}

export function alertOfHold(store: Store, experiment: Experiment, reason: string): void {
  const { tenant_id, key } = experiment;
  const summary = `Experiment ${key} goes on until you stop it: ${reason}.${ownFeedWarning(store, experiment)}`;
  raise(store, {
    rule: ruleOf("ended", key),
    tenant_id,
    severity: "warning",
    summary,
    evidence: { experiment: key },
  });
}

export function alertOfVerdict(store: Store, experiment: Experiment, results: Results): void {
  const { code, winner, text } = results.verdict;
  if (code === "fallbacks" || code === "sample_ratio_mismatch") {
    alert(store, experiment, "invalid", `cannot be judged. ${text}`, results);
    return;
  }
  settle(store, experiment, "invalid", "its results can be judged again");
  if (code === "too_early" || code === "inconclusive" || !isNews(store, experiment, `${code} ${winner}`))
    return;
  settle(store, experiment, "verdict", "the verdict has changed");
  alert(store, experiment, "verdict", `has a verdict. ${text}`, results);
}

/** Tells of an experiment that stopped by itself, or at the look after that takes it back. True if it told. */
export function alertOfEnd(store: Store, experiment: Experiment, results: Results): boolean {
  const { stop_reason } = experiment;
  if (stop_reason === null || !isNews(store, experiment, "ended")) {
    settle(store, experiment, "ended", "the experiment is over");
    return false;
  }
  const warning = ownFeedWarning(store, experiment);
  const text = `has stopped, because ${stop_reason}. ${results.verdict.text}${warning}`;
  alert(store, experiment, "ended", text, results, warning ? "warning" : undefined);
  return true;
}
