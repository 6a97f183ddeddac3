import { z } from "zod";
import { listSnapshots } from "../../../db/data/snapshot-list.ts";
import { TRAINING } from "../../data/training-runs/runs.ts";
import { forgetLostModels } from "../../data/versions/models.ts";
import { queryInteger } from "../../lib/fields.ts";
import { logFailure, messageOf } from "../../lib/log.ts";
import { conflict, invalid } from "../../lib/problem.ts";
import { API_KEY, TENANT_SECRETS } from "../../platform/config/credentials.ts";
import { KILL_SWITCH } from "../../platform/config/kill-switch.ts";
import { ACTIVITY, MODEL } from "../../platform/config/published.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import { type Kind, NONE } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import { route } from "../../platform/http/route.ts";
import { BackupPage } from "./backup.ts";
import { columnsOf, controlTables, STAGED } from "./control-tables.ts";

export const RESTORE_TABLE = `CREATE TABLE ${STAGED}pages (number INTEGER PRIMARY KEY, is_last INTEGER NOT NULL)`;

/** Without these nothing is served, so a backup in which they cannot be read is refused. */
const VITAL: Kind<unknown>[] = [TENANT, TENANT_SECRETS, API_KEY, KILL_SWITCH];

const listed = (columns: string[]): string => columns.map((column) => `"${column}"`).join(", ");

function clearStage(store: Store): void {
  for (const { name } of controlTables(store)) store.sql(`DROP TABLE IF EXISTS "${STAGED}${name}"`);
  store.sql(`DELETE FROM ${STAGED}pages`);
}

const stagePage = command("restore.stage", (store, input: { number: number; page: BackupPage }) => {
  const { table, columns, rows, next_cursor } = input.page;
  const known = controlTables(store).find(({ name }) => name === table)?.columns ?? [];
  if (!columns.every((column) => known.includes(column)) || new Set(columns).size < columns.length) {
    throw invalid(
      "table",
      "has a name or columns that this release does not know; deploy the one that made the backup",
    );
  }
  if (rows.some((row) => row.length !== columns.length))
    throw invalid("rows", "must each have a cell for each column");
  if (input.number === 0) clearStage(store);
  const isLast = Number(next_cursor === null);
  const added = store.sql(
    `INSERT OR IGNORE INTO ${STAGED}pages VALUES (?, ?) RETURNING number`,
    input.number,
    isLast,
  );
  if (added.length === 0) return;
  store.sql(`CREATE TABLE IF NOT EXISTS "${STAGED}${table}" (${listed(columns)})`);
  const insert = `INSERT INTO "${STAGED}${table}" (${listed(columns)}) VALUES (${columns.map(() => "?").join(", ")})`;
  asBackupError(() => {
    for (const row of rows) store.sql(insert, ...row);
  });
});

function asBackupError(work: () => void): void {
  try {
    work();
  } catch (error) {
    throw invalid("backup", `is damaged (${messageOf(error).slice(0, 200)})`);
  }
}

function checkStage(store: Store): void {
  const pages = store.sql<{ number: number; is_last: number }>(`SELECT * FROM ${STAGED}pages ORDER BY rowid`);
  const isWhole = pages.at(-1)?.is_last && pages.every(({ number }, index) => number === index);
  if (!isWhole || columnsOf(store, `${STAGED}documents`).length === 0) {
    throw conflict("backup: pages are missing; send them all, in order from 0");
  }
}

/** A table that is newer than the backup is left as it is. The audit log loses no entry of either. */
function swapTables(store: Store): void {
  store.sql(`CREATE TABLE ${STAGED}trail AS SELECT * FROM audit`);
  for (const { name } of controlTables(store)) {
    const columns = listed(columnsOf(store, STAGED + name));
    if (!columns) continue;
    store.sql(`DELETE FROM "${name}"`);
    store.sql(
      `INSERT OR REPLACE INTO "${name}" (${columns}) SELECT ${columns} FROM "${STAGED}${name}" ORDER BY rowid`,
    );
  }
  store.sql(`INSERT INTO audit (tenant_id, action, entry) SELECT tenant_id, action, entry FROM ${STAGED}trail
             WHERE entry NOT IN (SELECT entry FROM audit) ORDER BY id`);
  store.sql(`DROP TABLE ${STAGED}trail`);
}

/** `snapshots` are those that Postgres still has, each as `tenant/id`. Returns the tenants. */
const commitRestore = command("restore.commit", (store, input: { replace: boolean; snapshots: string[] }) => {
  checkStage(store);
  if (!input.replace && store.list(TENANT).length > 0) {
    throw conflict(
      "replace: Control has tenants, and a restore puts the backup's in their place; set it to go ahead",
    );
  }
  const killSwitch = store.get(KILL_SWITCH)?.value;
  asBackupError(() => {
    swapTables(store);
    for (const kind of VITAL) store.list(kind);
  });
  clearStage(store);
  store.startEpoch();
  // A restore never turns personalization back on by itself.
  if (killSwitch?.killed) store.put(KILL_SWITCH, NONE, NONE, killSwitch);

  const stored = new Set(input.snapshots);
  for (const kind of [ACTIVITY, MODEL] as Kind<{ id: string }>[]) {
    for (const { tenant_id, value } of store.list(kind)) {
      if (stored.has(`${tenant_id}/${value.id}`)) continue;
      store.put(kind, tenant_id, NONE, null);
      // With no training on record, the schedule starts one.
      if (kind === MODEL) store.put(TRAINING, tenant_id, NONE, null);
    }
  }
  const tenantIds = store.list(TENANT).map(({ tenant_id }) => tenant_id);
  for (const tenantId of tenantIds)
    forgetLostModels(store, tenantId, (id) => stored.has(`${tenantId}/${id}`));
  store.audit({ action: "control.restore" });
  return tenantIds;
});

export const restoreCommands = [stagePage, commitRestore];

export const restoreRoutes = [
  route({
    method: "PUT",
    path: "/admin/v1/restore/pages/:number",
    access: "admin",
    summary: "Set a page of a backup aside for a restore; page 0 starts afresh",
    params: z.object({ number: queryInteger(0, 1e6) }),
    body: BackupPage,
    maxBodyBytes: 10_000_000,
    response: z.object({ rows: z.number() }),
    async handle({ command, params: { number }, body: page }) {
      await command(stagePage, { number, page });
      return { rows: page.rows.length };
    },
  }),

  route({
    method: "POST",
    path: "/admin/v1/restore",
    access: "admin",
    summary: "Replace Control's state with the pages that were set aside, all or nothing",
    body: z.strictObject({ replace: z.boolean().default(false) }),
    response: z.object({ tenants: z.array(z.string()) }),
    async handle({ services: { postgres, platform }, command, body: { replace } }) {
      const tenants = await command(commitRestore, { replace, snapshots: await listSnapshots(postgres) });
      // Postgres has moved on since the backup, and the snapshots have to follow.
      const builds = tenants.flatMap((id) => [
        platform.scheduleBuild(id, "catalogue"),
        platform.scheduleBuild(id, "activity"),
      ]);
      await Promise.all(builds).catch(logFailure("nudge_failed"));
      return { tenants };
    },
  }),
];
