import { z } from "zod";
import { markStale } from "../data/profiles.ts";
import { Numeric, type Postgres, type Statement } from "../platform/postgres.ts";
import { deleteSome, type UserTable } from "./user-tables.ts";

/** The most rows that one statement deletes. */
export const STEP_ROWS = 10_000;

/** What a tenant has from before this time has expired. */
export interface Cutoff {
  tenant_id: string;
  before: string;
}

const CUTOFFS = `jsonb_to_recordset($1) as cutoffs (tenant_id text collate "C", before timestamptz)`;

/** The tenants that have expired rows in a table: one index probe each. */
export async function withExpiredRows(
  postgres: Postgres,
  { name, time }: UserTable,
  cutoffs: Cutoff[],
): Promise<Cutoff[]> {
  const rows = await postgres.rows(z.object({ tenant_id: z.string() }), {
    text: `select tenant_id from ${CUTOFFS}
           where before > (select min(${time}) from ${name} where tenant_id = cutoffs.tenant_id)`,
    params: [JSON.stringify(cutoffs)],
  });
  const due = new Set(rows.map((row) => row.tenant_id));
  return cutoffs.filter(({ tenant_id }) => due.has(tenant_id));
}

/** Deletes a step of the oldest rows, and counts them. Losing events makes a profile stale. */
export function expiryStep({ name, time }: UserTable, { tenant_id, before }: Cutoff): Statement {
  const oldest = deleteSome(name, `tenant_id = $1 and ${time} < $2 order by ${time}`, STEP_ROWS);
  const stale = name === "events" ? `, stale as (${markStale("select user_hash from expired")})` : "";
  return {
    text: `with expired as (${oldest} returning user_hash)${stale} select count(*) from expired`,
    params: [tenant_id, before],
  };
}

/** Returns how many rows went. */
export async function expireRows(postgres: Postgres, table: UserTable, cutoff: Cutoff): Promise<number> {
  const [, deleted] = await postgres.transaction([
    { text: "select lock_tenant($1, false)", params: [cutoff.tenant_id] },
    expiryStep(table, cutoff),
  ]);
  return z.object({ count: Numeric }).parse(deleted?.[0]).count;
}

/**
 * The small tables. A dead letter with no living tenant gets the default 90 days. A departure outlasts the
 * queue's 14 days, and any dead letter that it applies to.
 */
export async function expireRecords(postgres: Postgres, cutoffs: Cutoff[], now: number): Promise<void> {
  const [json, time] = [JSON.stringify(cutoffs), new Date(now).toISOString()];
  const cutoffOf = (table: string): string =>
    `coalesce((select before from ${CUTOFFS} where tenant_id = ${table}.tenant_id), $2::timestamptz - interval '90 days')`;
  const outlasted = `departed_at < $1::timestamptz - interval '15 days' and not exists (
    select from dead_letters where tenant_id = departures.tenant_id and strpos(body, departures.user_hash) > 0)`;
  await postgres.transaction([
    {
      text: deleteSome("dead_letters", `failed_at < ${cutoffOf("dead_letters")}`, STEP_ROWS),
      params: [json, time],
    },
    { text: deleteSome("replays", `ends_at < ${cutoffOf("replays")}`, STEP_ROWS), params: [json, time] },
    { text: deleteSome("departures", outlasted, STEP_ROWS), params: [time] },
  ]);
}
