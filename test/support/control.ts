import { DatabaseSync } from "node:sqlite";
import { Control } from "../../durable-objects/control.ts";

import { SqliteStore } from "../../durable-objects/sqlite-store.ts";
import { CAPABILITIES } from "../../worker/capabilities.ts";
import { followChanges } from "../../worker/platform/control/follow-changes.ts";

function storageOf(database) {
  const prepared = new Map();
  const exec = (text, ...params) => {
    // Only migrations have several statements.
    if (/;\s*\S/.test(text)) database.exec(text);
    else if (!prepared.has(text)) prepared.set(text, database.prepare(text));
    const rows = prepared.get(text)?.all(...params) ?? [];
    return { toArray: () => rows, one: () => rows[0] };
  };
  const transactionSync = (work) => {
    database.exec("SAVEPOINT work");
    try {
      return work();
    } catch (error) {
      database.exec("ROLLBACK TO work");
      throw error;
    } finally {
      database.exec("RELEASE work");
    }
  };
  return { sql: { exec }, transactionSync, setAlarm: async () => {} };
}

/**
 * The real Control object in this process, on Node's SQLite, for tests that need thousands of commands. Its alarm
 * never rings: `transact` does a job's writes in its place.
 */
export function controlInProcess() {
  const storage = storageOf(new DatabaseSync(":memory:"));
  const control = new Control({ storage, waitUntil() {} }, { PERSONALIZATION_ENABLED: "true" });
  const hooks = CAPABILITIES.flatMap((each) => each.onChange ?? []);
  const transact = (actor, work) =>
    storage.transactionSync(() => {
      const store = new SqliteStore(storage.sql, { actor });
      return followChanges(store, hooks, () => work(store));
    });
  return { control, transact };
}
