import { writeMirror } from "../../../db/platform/tenant-configs.ts";
import { fingerprint } from "../../lib/fingerprint.ts";
import { MIRRORED_KINDS, mirrorOf, sealMirror } from "../../platform/config/mirror.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job } from "../../platform/runtime/background.ts";
import type { Services } from "../../platform/runtime/services.ts";
import type { Settings } from "../../platform/runtime/settings.ts";
import { takeTurns } from "../../platform/runtime/take-turns.ts";

export const MIRROR_TABLE = `
  CREATE TABLE mirror (version INTEGER NOT NULL, stamp INTEGER NOT NULL);
  INSERT INTO mirror VALUES (0, 0);`;

/** Changes when the whole mirror has to be written again. */
const stampOf = (store: Store, { adminToken, postgres }: Settings): number =>
  fingerprint(JSON.stringify([store.position.epoch, adminToken, postgres.url]));

/** The documents themselves are the outbox: whatever is newer than the mirror is still to be sent. */
function unmirrored(store: Store, settings: Settings): string[] {
  const [done] = store.sql<{ version: number }>(
    "SELECT version FROM mirror WHERE stamp = ?",
    stampOf(store, settings),
  );
  return [...new Set(store.changedSince(done?.version ?? 0, MIRRORED_KINDS).map((each) => each.tenant_id))];
}

const isMirrored = (store: Store, settings: Settings): boolean =>
  store.sql(
    "SELECT 1 FROM mirror WHERE version = ? AND stamp = ?",
    store.position.version,
    stampOf(store, settings),
  ).length > 0;

/** Keeps `tenant_configs` in Postgres up with Control. */
export const mirrorJob: Job = {
  name: "mirror",
  dueAt: (store, settings) => (isMirrored(store, settings) ? null : store.now),

  async run({ services, transact }) {
    const { settings } = services;
    const { position, stamp, mirrors } = transact((store) => ({
      position: store.position,
      stamp: stampOf(store, settings),
      mirrors: unmirrored(store, settings).map((id) => ({ id, mirror: mirrorOf(store, id) })),
    }));
    const write = async ({ postgres }: Services, some: typeof mirrors): Promise<void> => {
      const sealed = some.flatMap(({ mirror }) => (mirror ? sealMirror(mirror, settings.adminToken) : []));
      const deleted = some.flatMap(({ id, mirror }) => (mirror ? [] : id));
      await writeMirror(postgres, { ...position, tenants: await Promise.all(sealed), deleted });
    };
    if (mirrors.length > 0) {
      await write(services, mirrors).catch(async (error: unknown) => {
        // One tenant's row may be to blame, and must not keep another's revoked key alive in the mirror.
        const failed = await takeTurns(services, {
          tenantIds: mirrors.map(({ id }) => id),
          failure: "mirror_write_failed",
          step: (own, tenantId) =>
            write(
              own,
              mirrors.filter(({ id }) => id === tenantId),
            ),
        });
        if (failed.length > 0) throw error;
      });
    }
    transact((store) => store.sql("UPDATE mirror SET version = ?, stamp = ?", position.version, stamp));
  },
};
