import { expireRecords, expireRows, STEP_ROWS, withExpiredRows } from "../../../db/admin/retention.ts";
import { USER_TABLES } from "../../../db/admin/user-tables.ts";
import { log } from "../../lib/log.ts";
import { DAY_MS } from "../../lib/time.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Task } from "../../platform/runtime/background.ts";

const RUN_MS = 20_000;

/** Deletes what has outlived its tenant's `retention_days`. The profile sweep then brings Redis into line. */
export const retention: Task = {
  name: "retention",
  async run({ postgres, lease }, now) {
    const { config, fresh } = await lease.view();
    // An old copy of the config may hold a shorter retention than the operator now wants.
    if (!fresh) return;
    const cutoffs = config.tenantsWith(TENANT).flatMap((tenant_id) => {
      const days = config.get(TENANT, tenant_id)?.retention_days;
      return days ? { tenant_id, before: new Date(now - days * DAY_MS).toISOString() } : [];
    });
    await expireRecords(postgres, cutoffs, now);

    const due = USER_TABLES.map(async (table) =>
      (await withExpiredRows(postgres, table, cutoffs)).map((cutoff) => ({ table, cutoff })),
    );
    const turns = (await Promise.all(due)).flat();
    // They take turns, from a start that moves each minute, so that no backlog holds up another tenant.
    turns.push(...turns.splice(0, Math.floor(now / 60_000) % turns.length));
    const deadline = Date.now() + RUN_MS;
    let deleted = 0;
    while (Date.now() < deadline) {
      const turn = turns.shift();
      if (!turn) break;
      const rows = await expireRows(postgres, turn.table, turn.cutoff);
      if (rows === STEP_ROWS) turns.push(turn);
      deleted += rows;
    }
    if (deleted > 0) log("info", { event: "retention", deleted, finished: turns.length === 0 });
  },
};
