import { z } from "zod";
import { openIncidents, raise, resolve } from "../../platform/alerts/incidents.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job } from "../../platform/runtime/background.ts";
import { guardState } from "../guard/state.ts";
import { monitorState } from "./state.ts";
import { compareVersions, figuresOf, VersionComparison, VersionFigures } from "./version-comparison.ts";
import { SILENCE_MS } from "./version-traffic.ts";

const RULE = "worker_version";

export const Versions = z.object({
  /** What has served viewers in the last minute: the Worker's versions, the earlier first, and then nodes'. */
  versions: z.array(VersionFigures),
  /** Null unless two versions of the Worker are serving. Nodes run on other machines, and are not compared. */
  version_comparison: VersionComparison.nullable(),
});
export type Versions = z.infer<typeof Versions>;

export function readVersions(store: Store): Versions {
  const { versions } = monitorState(store);
  const workers = versions.workers(store.now);
  const [older, newer] = workers;
  return {
    versions: [...workers, ...versions.nodes(store.now)].map(figuresOf),
    version_comparison: older && newer ? compareVersions(older, newer) : null,
  };
}

function review(store: Store): void {
  const state = monitorState(store);
  state.versionsReviewedAt = store.now;
  const { versions, version_comparison: comparison } = readVersions(store);
  if (comparison?.result === "worse") {
    const evidence = Object.fromEntries(
      ["older", "newer"].flatMap((side, place) =>
        Object.entries(versions[place] ?? {}).map(([name, value]) => [`${side}_${name}`, value]),
      ),
    );
    raise(store, { rule: RULE, tenant_id: null, severity: "warning", summary: comparison.summary, evidence });
    return;
  }
  // A deployment restarts Control, which then has yet to hear from both versions.
  const over = comparison ? comparison.result === "no_worse" : store.now - state.startedAt >= SILENCE_MS;
  const incident = over && openIncidents(store).find(({ rule }) => rule === RULE);
  if (incident)
    resolve(store, incident, comparison?.summary ?? "two versions are no longer serving side by side");
}

/** Warns when a gradual deployment's newer version is worse. It follows each probe, and so adds no timer. */
export const versionJob: Job = {
  name: "versions",
  dueAt: (store) => (monitorState(store).versionsReviewedAt < guardState(store).probed.at ? store.now : null),
  run: ({ transact }) => transact(review),
};
