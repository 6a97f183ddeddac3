import { writeMirror } from "../../../db/platform/tenant-configs.ts";
import { fingerprint } from "../../lib/fingerprint.ts";
import { MIRRORED_KINDS, mirrorOf, sealMirror } from "../../platform/config/mirror.ts";
import type { Store } from "../../platform/control/store.ts";
import type { Job } from "../../platform/runtime/background.ts";
import type { Settings } from "../../platform/runtime/settings.ts";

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

  async run({ services: { postgres, settings }, transact }) {
    const { position, stamp, mirrors } = transact((store) => ({
      position: store.position,
      stamp: stampOf(store, settings),
      mirrors: unmirrored(store, settings).map((id) => ({ id, mirror: mirrorOf(store, id) })),
    }));
    if (mirrors.length > 0) {
      const sealed = mirrors.flatMap(({ mirror }) => (mirror ? sealMirror(mirror, settings.adminToken) : []));
      const deleted = mirrors.flatMap(({ id, mirror }) => (mirror ? [] : id));
      await writeMirror(postgres, { ...position, tenants: await Promise.all(sealed), deleted });
    }
    transact((store) => store.sql("UPDATE mirror SET version = ?, stamp = ?", position.version, stamp));
  },
};
