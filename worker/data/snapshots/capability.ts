import { catalogueRevisions } from "../../../db/data/videos.ts";
import { HOUR_MS } from "../../lib/time.ts";
import { CATALOGUE, type PublishedCatalogue } from "../../platform/config/published.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Capability } from "../../platform/http/capability.ts";
import type { Task } from "../../platform/runtime/background.ts";
import { takeTurns } from "../../platform/runtime/take-turns.ts";
import { readKeptModels } from "../versions/models.ts";
import { publishActivity, publishCatalogue, readPublished } from "./commands.ts";

/** A pool that holds only part of its catalogue is chosen again this often, as popularity shifts. */
const RECHOOSE_MS = HOUR_MS;

function isOutdated(published: PublishedCatalogue | undefined, revision: number, now: number): boolean {
  if (published?.revision !== revision) return true;
  return published.eligible > published.videos && now - Date.parse(published.published_at) > RECHOOSE_MS;
}

const catalogueSweep: Task = {
  name: "catalogue_sweep",
  async run(services, now) {
    const { config } = await services.lease.view();
    const tenantIds = [...(await catalogueRevisions(services.postgres))].flatMap(([tenantId, revision]) =>
      config.get(TENANT, tenantId) && isOutdated(config.get(CATALOGUE, tenantId), revision, now)
        ? tenantId
        : [],
    );
    await takeTurns(services, {
      tenantIds,
      failure: "nudge_failed",
      step: ({ platform }, tenantId) => platform.scheduleBuild(tenantId, "catalogue"),
    });
  },
};

export const snapshots: Capability = {
  commands: [readPublished, publishCatalogue, publishActivity, readKeptModels],
  tasks: [catalogueSweep],
};
