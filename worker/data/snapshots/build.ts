import { selectActivity } from "../../../db/data/activity.ts";
import { selectPool } from "../../../db/data/pool.ts";
import { pruneSnapshots, type SnapshotKind, type SnapshotRef } from "../../../db/data/snapshots.ts";
import { utf8 } from "../../lib/bytes.ts";
import { logFailure } from "../../lib/log.ts";
import type { BuiltKind } from "../../platform/runtime/platform.ts";
import type { Services } from "../../platform/runtime/services.ts";
import { readKeptModels } from "../versions/models.ts";
import { encodeActivity } from "./activity.ts";
import { publishActivity, publishCatalogue, readPublished } from "./commands.ts";
import { snapshotId, writeSnapshot } from "./storage.ts";

const BUILDER = { actor: "builder" };

export interface BuildResult {
  /** Control's version, with the snapshot in it. */
  version: number;
  /** How long to leave before building this kind again: the more it costs, the longer. */
  cooldownMs: number;
}

/** Every isolate that serves the tenant reloads it. The more events it rests on, the less a few more change it. */
export const activityCooldownMs = (videos: number, events: number): number =>
  Math.min(60_000, 5_000 + 5 * videos + events);

/** Stores a snapshot, has `announce` name it in the config, and then clears away those it replaces. */
export async function publish<T>(
  services: Services,
  { tenantId, kind, content }: { tenantId: string; kind: SnapshotKind; content: Uint8Array },
  announce: (id: string) => Promise<T>,
): Promise<T> {
  const ref = { tenantId, kind, id: await snapshotId(content) };
  await writeSnapshot(services, ref, content);
  const result = await announce(ref.id);
  await prune(services, ref).catch(logFailure("prune_failed"));
  return result;
}

async function prune({ control, postgres, redis }: Services, served: SnapshotRef): Promise<void> {
  const versions = served.kind === "model" ? await control.run(readKeptModels, served.tenantId, BUILDER) : [];
  await pruneSnapshots(postgres, redis, served, [served.id, ...versions]);
}

export async function buildSnapshot(
  services: Services,
  tenantId: string,
  kind: BuiltKind,
): Promise<BuildResult> {
  const { control, postgres } = services;
  const published = await control.run(readPublished, tenantId, BUILDER);
  if (published.pinned === null) return { version: published.version, cooldownMs: 0 };

  if (kind === "catalogue") {
    const { lines, ...pool } = await selectPool(postgres, tenantId, published.pinned);
    const version = await publish(services, { tenantId, kind, content: utf8(lines) }, (id) =>
      control.run(publishCatalogue, { tenantId, built: { id, ...pool } }, BUILDER),
    );
    return { version, cooldownMs: Math.min(4_000, 200 + 0.3 * pool.eligible) };
  }

  const { videos, events } = await selectActivity(postgres, tenantId);
  const version = await publish(services, { tenantId, kind, content: encodeActivity(videos) }, (id) =>
    control.run(publishActivity, { tenantId, id, events }, BUILDER),
  );
  return { version, cooldownMs: activityCooldownMs(published.catalogue?.videos ?? 0, events) };
}
