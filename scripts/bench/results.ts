/** Times an experiment's analysis for a million generated users, on a Postgres server that it starts. */
import pg from "pg";
import { migrate } from "../../db/platform/migrate.ts";
import { Postgres } from "../../db/platform/postgres.ts";
import {
  cohortOf,
  type Experiment,
  ExperimentSettings,
  start,
} from "../../worker/release/assignment/experiment.ts";
import { analyse, spanOf } from "../../worker/release/experiments/analysis.ts";
import { readExperimentCells } from "../../worker/release/experiments/cells.ts";
import { Gateway } from "../local-stack/gateway.ts";
import { readMigrations } from "../local-stack/migrations.ts";
import { startPostgres } from "../local-stack/servers.ts";
import { serverPostgres } from "../local-stack/sql-backends.ts";

const USERS = Number(process.argv[2] ?? 1_000_000);
const LIMIT_SECONDS = 10;
const STARTED_AT = "2026-01-15T00:00:00Z";
const METRICS = [["revenue"], ["click_through", "completion"], ["watch_time", "session_length"]];

function experimentOn(metrics: string[]): Experiment {
  const settings = ExperimentSettings.parse({ flag: "f", control: "a", metrics });
  const names = { tenant_id: "t", key: "e", run_id: "run", history_until: STARTED_AT };
  return start(settings, names, { a: 1, b: 1 }, Date.parse(STARTED_AT));
}

/** Users arrive over a week, and each has one visit, which for a fifth of them was before the experiment. */
const GENERATE = `
  set session_replication_role = replica;
  select setseed(0);
  create temporary table users as
    select md5(n::text) as hash, case when random() < 0.5 then 'a' else 'b' end as arm, random() as interest,
      timestamptz '${STARTED_AT}' + n * interval '7 days' / ${USERS} as at,
      case when random() < 0.2 then interval '-8 days' else interval '1 minute' end as visit
    from generate_series(1, ${USERS}) n;
  insert into exposures select 't', '${cohortOf(experimentOn(["revenue"]), 0)}', hash, 0, arm, at from users;
  insert into observations select 't', hash, 'revenue', hash, 10 * interest, at + visit, at from users;
  insert into events (tenant_id, user_hash, event_key, video_id, type, occurred_at, received_at, watch_seconds, trial)
    select 't', hash, md5(hash || step), 'v' || floor(interest * 1000), type, at + visit, at, seconds * interest, false
    from users, lateral (values (1, 'impression', null, 0), (2, 'impression', null, 0), (3, 'click', null, 0.4),
      (4, 'view', 30, 0.4), (5, 'complete', 90, 0.7)) steps (step, type, seconds, threshold)
    where interest >= threshold order by at, hash;`;

async function generate(url: string): Promise<void> {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(GENERATE);
  await client.query("vacuum analyze");
  const { rows } = await client.query("select count(*) from events");
  console.log(`${USERS} exposed users, ${USERS} observations and ${rows[0].count} events, all generated`);
  await client.end();
}

async function time(postgres: Postgres, metrics: string[]): Promise<void> {
  const experiment = experimentOn(metrics);
  const span = spanOf(experiment, 0);
  const seconds: number[] = [];
  for (let run = 0; run < 3; run++) {
    const began = performance.now();
    const { arms } = analyse(
      experiment,
      span,
      await readExperimentCells(postgres, experiment, span),
      Date.now(),
    );
    seconds.push((performance.now() - began) / 1_000);
    if ((arms.a?.users ?? 0) + (arms.b?.users ?? 0) !== USERS) throw new Error("the results miss some users");
  }
  const met = Math.max(...seconds) < LIMIT_SECONDS;
  console.log(
    `${met ? "ok  " : "MISS"} ${metrics.join(", ")}: ${seconds.map((each) => each.toFixed(1)).join(", ")} s`,
  );
  if (!met) process.exitCode = 1;
}

const server = await startPostgres();
const backend = await serverPostgres(server.url);
const gateway = new Gateway(backend, null);
try {
  const { DATABASE_URL: url, NEON_FETCH_ENDPOINT: endpoint } = await gateway.listen();
  const postgres = new Postgres({ url, endpoint });
  await migrate(postgres, await readMigrations());
  await generate(server.url);
  for (const metrics of [...METRICS, METRICS.flat()]) await time(postgres, metrics);
} finally {
  gateway.close();
  await backend.close();
  await server.remove();
}
