import { z } from "zod";
import type { Postgres } from "./postgres.ts";

const MirroredDocument = z.object({ kind: z.string(), name: z.string(), value: z.unknown() });
export type MirroredDocument = z.infer<typeof MirroredDocument>;

export interface TenantMirror {
  tenant_id: string;
  personalization_enabled: boolean;
  rollout_percentage: number;
  documents: MirroredDocument[];
}

export interface MirrorUpdate {
  epoch: string;
  version: number;
  tenants: TenantMirror[];
  deleted: string[];
}

/** A write that timed out may still land, so an older version never replaces a newer one. */
export async function writeMirror(postgres: Postgres, update: MirrorUpdate): Promise<void> {
  await postgres.transaction([
    {
      text: `
        insert into tenant_configs as known
          (tenant_id, personalization_enabled, rollout_percentage, documents, epoch, version)
        select tenant_id, personalization_enabled, rollout_percentage, documents, $2, $3
        from jsonb_populate_recordset(null::tenant_configs, $1)
        on conflict (tenant_id) do update
          set personalization_enabled = excluded.personalization_enabled,
            rollout_percentage = excluded.rollout_percentage, documents = excluded.documents,
            epoch = excluded.epoch, version = excluded.version, updated_at = now()
          where known.epoch <> excluded.epoch or known.version <= excluded.version`,
      params: [JSON.stringify(update.tenants), update.epoch, update.version],
    },
    { text: "delete from tenant_configs where tenant_id = any($1)", params: [update.deleted] },
  ]);
}

const MirrorRow = z.object({ tenant_id: z.string(), documents: z.array(MirroredDocument) });

export function readMirror(postgres: Postgres): Promise<z.infer<typeof MirrorRow>[]> {
  return postgres.rows(
    MirrorRow,
    { text: "select tenant_id, documents from tenant_configs" },
    { urgent: true },
  );
}
