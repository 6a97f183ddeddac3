import type { Store } from "../../platform/control/store.ts";

export interface ControlTable {
  name: string;
  columns: string[];
  hasRowId: boolean;
}

/** A restore fills a table of this prefix for each of Control's, and then swaps their rows in. */
export const STAGED = "staged_";

/** The platform's own, and those that describe this very object rather than what it holds. */
const NOT_STATE = new RegExp(`^(_|sqlite_|${STAGED}|(position|migrations|mirror)$)`);

export const columnsOf = (store: Store, table: string): string[] =>
  store.sql<{ name: string }>(`PRAGMA table_info("${table}")`).map(({ name }) => name);

/** Asked of SQLite, so that a capability's new table is backed up and purged without being listed anywhere. */
export const controlTables = (store: Store): ControlTable[] =>
  store
    .sql<{ name: string; sql: string }>(
      "SELECT name, sql FROM sqlite_master WHERE type = 'table' ORDER BY name",
    )
    .filter(({ name }) => !NOT_STATE.test(name))
    .map(({ name, sql }) => ({
      name,
      columns: columnsOf(store, name),
      hasRowId: !/WITHOUT ROWID/i.test(sql),
    }));
