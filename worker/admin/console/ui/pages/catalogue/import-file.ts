import type { ColumnUse, ReadOptions } from "../../../../importer/options.ts";
import type { Rejection } from "../../../../importer/rows.ts";
import type { Counts } from "../../../../importer/upload.ts";
import { send, withQuery } from "../../lib/api.ts";

const MOST_LISTED = 100;

export interface Tally extends Counts {
  /** The first of the rejections. */
  causes: Rejection[];
  columns: ColumnUse[];
  notices: string[];
}

/** Imports a file as the CLI does, with code that is loaded only now. Without a tenant, it is a dry run. */
export async function importFile(file: File, options: ReadOptions, tenant_id?: string): Promise<Tally> {
  // Zod would try to compile code, which the page's policy forbids and the browser reports.
  (await import("zod")).config({ jitless: true });
  const [{ videoRows }, { uploadVideos }] = await Promise.all([
    import("../../../../importer/rows.ts"),
    import("../../../../importer/upload.ts"),
  ]);
  const tally: Tally = {
    read: 0,
    stored: 0,
    duplicates: 0,
    rejected: 0,
    causes: [],
    columns: [],
    notices: [],
  };
  function onRejection(row: Rejection): void {
    if (tally.rejected++ < MOST_LISTED) tally.causes.push(row);
  }
  const rows = videoRows(file.stream(), {
    ...options,
    onColumn: (use) => tally.columns.push(use),
    onNotice: (notice) => tally.notices.push(notice),
  });

  if (tenant_id === undefined) {
    for await (const row of rows) {
      tally.read++;
      if (!row.ok) onRejection(row);
    }
    return tally;
  }
  const call = async <T>(method: string, route: string, body: unknown): Promise<T> =>
    (await send<T>(method, withQuery(route, { tenant_id }), { body })).data;
  const counts = await uploadVideos(rows, { call, onRejection, onProgress: () => {} }).catch(
    (error: Error) => {
      throw new Error(`The upload stopped, and is safe to run again: ${error.message}`);
    },
  );
  return { ...tally, ...counts };
}
