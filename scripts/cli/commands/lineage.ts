import type { Command } from "commander";
import type { DriftReport } from "../../../worker/serving/custom-rankers/drift-check.ts";
import type { Replay } from "../../../worker/serving/custom-rankers/replay.ts";
import { call, path } from "../api.ts";
import { show, table } from "../output.ts";
import { callTenant, type Scoped, tenantVerb } from "../resources.ts";

function describeReplay({ tenant_id, served_at, versions, identical, served, feed }: Replay): string {
  const made = Object.entries(versions).flatMap(([part, id]) => (id === null ? [] : `${part} ${id}`));
  const rows = feed.map(({ video_id, title, score, ranking_reason }, place) => [
    place + 1,
    video_id,
    served[place],
    title,
    score.toFixed(3),
    ranking_reason,
  ]);
  return [
    `Served for ${tenant_id} at ${served_at}, from ${made.join(", ")}.`,
    table(["#", "video", "served", "title", "score", "why"], rows),
    identical ? "The list is identical." : "The list differs: the ranking code has changed since.",
  ].join("\n\n");
}

function describeDrift(reports: DriftReport[]): string {
  if (reports.length === 0) return "No check has run yet. Run one with --now.";
  const marked = (text: string, drifted: boolean): string => (drifted ? `${text} !` : text);
  const rows = reports.map(({ checked_at, model, status, users, mixes, hit_rate: hits }) => [
    checked_at,
    model,
    status,
    users,
    ...[mixes?.events, mixes?.categories, mixes?.scores].map(
      (mix) => mix && marked(`${mix.index.toFixed(2)} of ${mix.limit.toFixed(2)}`, mix.drifted),
    ),
    hits && marked(`${hits.at_training.toFixed(2)} to ${hits.now.toFixed(2)}`, hits.drifted),
  ]);
  return table(["checked", "model", "status", "users", "events", "categories", "scores", "hit rate"], rows);
}

export function registerLineage(program: Command): void {
  program
    .command("replay <request_id>")
    .description("rank a sampled feed again from what it was first ranked from; fails if the list differs")
    .action(async (requestId: string, _, command: Command) => {
      const replay = await call<Replay>("GET", path`/admin/v1/replays/${requestId}`);
      show(command, replay, describeReplay);
      if (!replay.identical) process.exitCode = 1;
    });
  tenantVerb(program, "drift", "show how viewing has moved since the model was trained")
    .option("--now", "check first; drift raises an alert and retrains")
    .action(async (scope: Scoped & { now?: boolean }, command: Command) => {
      if (scope.now) await callTenant("POST", scope, "/drift");
      const result = await callTenant<{ reports: DriftReport[] }>("GET", scope, "/drift");
      show(command, result, () => describeDrift(result.reports));
    });
}
