import { expireRecords, expireRows, STEP_ROWS, withExpiredRows } from "../../../db/admin/retention.ts";
import { USER_TABLES } from "../../../db/admin/user-tables.ts";
import { log, logFailure } from "../../lib/log.ts";
import { DAY_MS } from "../../lib/time.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Task } from "../../platform/runtime/background.ts";
import { takeTurns } from "../../platform/runtime/take-turns.ts";

const RUN_MS = 20_000;

/** Deletes what has outlived its tenant's `retention_days`. The profile sweep then brings Redis into line. */
export const retention: Task = {
  name: "retention",
  async run(services, now) {
    const { postgres, lease } = services;
    const { config, fresh } = await lease.view();
    // An old copy of the config may hold a shorter retention than the operator now wants.
    if (!fresh) return;
    const cutoffs = config.tenantsWith(TENANT).flatMap((tenant_id) => {
      const days = config.get(TENANT, tenant_id)?.retention_days;
      return days ? { tenant_id, before: new Date(now - days * DAY_MS).toISOString() } : [];
    });
    await expireRecords(postgres, cutoffs, now).catch(logFailure("retention_failed"));

    const due = USER_TABLES.map(async (table) =>
      (await withExpiredRows(postgres, table, cutoffs)).map((cutoff) => ({ table, cutoff })),
    );
    const backlogs = Map.groupBy((await Promise.all(due)).flat(), ({ cutoff }) => cutoff.tenant_id);
    let deleted = 0;
    const unfinished = await takeTurns(services, {
      tenantIds: backlogs.keys(),
      failure: "retention_failed",
      forMs: RUN_MS,
      async step(own, tenantId) {
        const left = [];
        for (const { table, cutoff } of backlogs.get(tenantId) ?? []) {
          const rows = await expireRows(own.postgres, table, cutoff);
          if (rows === STEP_ROWS) left.push({ table, cutoff });
          deleted += rows;
        }
        backlogs.set(tenantId, left);
        return left.length > 0;
      },
    });
    if (deleted > 0) log("info", { event: "retention", deleted, finished: unfinished.length === 0 });
  },
};
