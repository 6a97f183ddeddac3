import type { z } from "zod";
import type { VideoInput } from "../../../../../scripts/files/kinds.ts";
import type { ColumnUse, ReadOptions } from "../../../../../scripts/files/options.ts";
import type { BatchReceipt } from "../../../../http/batch.ts";
import { send } from "../../lib/api.ts";

/** Small enough that rows at their largest still fit in one request. */
const BATCH_ROWS = 200;
const MOST_LISTED = 100;

/** Every row that was read is either good or rejected. */
export interface Tally {
  read: number;
  rejected: number;
  /** The first of the rejections. */
  causes: { line: number; cause: string }[];
  columns: ColumnUse[];
  notices: string[];
}

/** Reads a file with the CLI's own reader, and sends its rows to `url`. Without one, it is a dry run. */
export async function importFile(file: File, options: ReadOptions, url?: string): Promise<Tally> {
  const { videoRows } = await import("../../../../../scripts/files/rows.ts");
  const tally: Tally = { read: 0, rejected: 0, causes: [], columns: [], notices: [] };
  const batch: { line: number; value: VideoInput }[] = [];

  function reject(line: number, cause: string): void {
    if (tally.rejected++ < MOST_LISTED) tally.causes.push({ line, cause });
  }
  async function flush(): Promise<void> {
    const rows = batch.splice(0);
    if (url === undefined || !rows[0]) return;
    const stoppedAt = `The upload stopped at line ${rows[0].line}, and is safe to run again`;
    const body = { videos: rows.map((row) => row.value) };
    const { data } = await send<z.infer<typeof BatchReceipt>>("PUT", url, { body }).catch((error: Error) => {
      throw new Error(`${stoppedAt}: ${error.message}`);
    });
    for (const { index, message } of data.rejected) reject(rows[index]?.line ?? 0, message);
  }

  const rows = videoRows(file.stream(), {
    ...options,
    onColumn: (use) => tally.columns.push(use),
    onNotice: (notice) => tally.notices.push(notice),
  });
  for await (const row of rows) {
    tally.read++;
    if (!row.ok) reject(row.line, row.cause);
    else if (batch.push(row) === BATCH_ROWS) await flush();
  }
  await flush();
  return tally;
}
