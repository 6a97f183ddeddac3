import { z } from "zod";
import { invalid } from "../../lib/problem.ts";
import { command, type SqlValue, type Store } from "../../platform/control/store.ts";
import { route } from "../../platform/http/route.ts";
import { type ControlTable, controlTables } from "./control-tables.ts";

/** A page ends at the row that passes this, and a row is at most 2 MB. */
const PAGE_CHARACTERS = 1_000_000;
/** Rows are fetched a few at a time, as any of them may be that large. */
const FETCH_ROWS = 20;

/** A backup is a run of these. */
export const BackupPage = z.object({
  format: z.literal(1),
  table: z.string(),
  columns: z.array(z.string()).min(1).max(90),
  rows: z.array(z.array(z.union([z.string(), z.number(), z.null()]))),
  next_cursor: z.string().nullable(),
});
export type BackupPage = z.infer<typeof BackupPage>;

type Placed = Record<string, Exclude<SqlValue, ArrayBuffer>> & { _place: number };

/**
 * A row that is replaced gets a higher rowid. So one that changes during a backup comes again in a later
 * page, and the restored table is as it stood at its last page.
 */
function rowsAfter(store: Store, { name, hasRowId }: ControlTable, place: number): Placed[] {
  if (hasRowId) {
    return store.sql(
      `SELECT rowid AS _place, * FROM "${name}" WHERE rowid > ? ORDER BY rowid LIMIT ?`,
      place,
      FETCH_ROWS,
    );
  }
  // Such tables hold small rows, and an offset is costly.
  return store
    .sql<Placed>(`SELECT * FROM "${name}" LIMIT 1000 OFFSET ?`, place)
    .map((row, index) => ({ ...row, _place: place + index + 1 }));
}

export const readBackup = command("backup.read", (store, cursor: string | null): BackupPage => {
  if (cursor === null) store.audit({ action: "control.backup" });
  // The audit log comes last, so that it explains all that comes before it.
  const tables = controlTables(store).sort((a, b) => Number(a.name === "audit") - Number(b.name === "audit"));
  const [, name, after = "0"] = /^(\w+):(\d{1,15})$/.exec(cursor ?? "") ?? [];
  const index = cursor === null ? 0 : tables.findIndex((each) => each.name === name);
  const [table, next] = [tables[index], tables[index + 1]];
  if (!table) throw invalid("cursor", "is not one that this route gave");

  const page: BackupPage = {
    format: 1,
    table: table.name,
    columns: table.columns,
    rows: [],
    next_cursor: null,
  };
  let characters = 0;
  for (let place = Number(after); ; ) {
    const rows = rowsAfter(store, table, place);
    if (rows.length === 0) return { ...page, next_cursor: next ? `${next.name}:0` : null };
    for (const row of rows) {
      const cells = table.columns.map((column) => row[column] ?? null);
      page.rows.push(cells);
      place = row._place;
      characters += JSON.stringify(cells).length;
      if (characters >= PAGE_CHARACTERS) return { ...page, next_cursor: `${table.name}:${place}` };
    }
  }
});

export const backupRoute = route({
  method: "GET",
  path: "/admin/v1/backup",
  access: "admin",
  summary: "Read a page of Control's whole state, secrets included",
  query: z.object({ cursor: z.string().optional() }),
  response: BackupPage,
  handle: ({ command, query }) => command(readBackup, query.cursor ?? null),
});
