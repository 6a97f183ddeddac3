// What one step of retention costs as the table of events grows, on generated rows.
// Needs a Postgres server on the machine: node scripts/bench/retention.ts [largest size]
import pg from "pg";
import { expiryStep, STEP_ROWS } from "../../db/admin/retention.ts";
import { USER_TABLES } from "../../db/admin/user-tables.ts";
import { table } from "../cli/output.ts";
import { readMigrations } from "../local-stack/migrations.ts";
import { startPostgres } from "../local-stack/servers.ts";

const LARGEST = Number(process.argv[2] ?? 10_000_000);
/** Rows take turns between this many tenants, so one tenant's oldest are spread over many pages. */
const TENANTS = 10;
const STEPS = 3;

const FILL = `
  insert into events (tenant_id, user_hash, event_key, video_id, type, occurred_at, received_at, trial)
  select 'tenant-' || n % ${TENANTS}, lpad((n / 500)::text, 32, '0'), lpad(n::text, 32, '0'), 'video-' || n % 10000,
    'view', to_timestamp(1e9 + n), to_timestamp(1e9 + n), false
  from generate_series($1::int, $2::int - 1) n`;

const events = USER_TABLES.find(({ name }) => name === "events");
if (!events) throw new Error("events are not subject to retention");

await using cleanup = new AsyncDisposableStack();
const server = cleanup.adopt(await startPostgres(), (each) => each.remove());
const client = cleanup.adopt(new pg.Client(server.url), (each) => each.end());
await client.connect();
for (const { sql } of await readMigrations()) await client.query(sql);
await client.query("alter table events disable trigger follow_departures");

const rows: unknown[][] = [];
let filled = 0;
for (const size of [LARGEST / 25, LARGEST / 5, LARGEST]) {
  await client.query(FILL, [filled, size]);
  await client.query("analyze events");
  filled = size;
  // A tenant that has not had a turn, with all of its rows expired.
  const { text, params } = expiryStep(events, { tenant_id: `tenant-${rows.length}`, before: "2100-01-01" });
  let [pages, ms] = [0, 0];
  for (let step = 0; step < STEPS; step++) {
    const result = await client.query(`explain (analyze, buffers, timing off, format json) ${text}`, params);
    const [{ Plan, "Execution Time": time }] = result.rows[0]["QUERY PLAN"];
    pages += Plan["Shared Hit Blocks"] + Plan["Shared Read Blocks"];
    ms += time;
  }
  rows.push([size, Math.round(pages / STEPS), Math.round(ms / STEPS)]);
}
console.log(table(["events", `page visits for ${STEP_ROWS} rows`, "ms"], rows));
