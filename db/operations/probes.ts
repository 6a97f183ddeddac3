import { z } from "zod";
import { Numeric, type Postgres } from "../platform/postgres.ts";
import type { Redis } from "../platform/redis.ts";

export const PROBE_TIMEOUT_MS = 2_000;

export async function pingRedis(redis: Redis): Promise<void> {
  await redis.read((client) => client.ping(), PROBE_TIMEOUT_MS);
}

/** The share of its limit that `INFO` reports in use; null if it names no limit. Upstash limits data, not memory. */
export function memoryShare(info: string): number | null {
  const field = (name: string): number => Number(new RegExp(`^${name}:(\\d+)`, "m").exec(info)?.[1]);
  const shares = [
    field("total_data_size") / field("max_data_size"),
    field("used_memory") / field("maxmemory"),
  ];
  return shares.find(Number.isFinite) ?? null;
}

export async function redisMemoryShare(redis: Redis): Promise<number | null> {
  return memoryShare(z.string().parse(await redis.read((client) => client.exec(["INFO"]), PROBE_TIMEOUT_MS)));
}

const PostgresVitals = z.object({
  connections_share: z.number().nullable(),
  replicas: Numeric,
  replication_lag_seconds: z.number().nullable(),
  /** The statements that have been running longest. Their parameters are not in the text. */
  running: z.array(z.object({ query: z.string(), ms: z.number() })),
});
export type PostgresVitals = z.infer<typeof PostgresVitals>;

// Neon lists its own storage layer among the replicas. A role that may not see a replica's state gets nulls.
const VITALS = `
  select
    (select nullif(sum(numbackends), 0) from pg_stat_database)::float8
      / current_setting('max_connections')::int as connections_share,
    count(*) as replicas,
    max(coalesce(date_part('epoch', replay_lag), 0)) filter (where state is not null) as replication_lag_seconds,
    (select coalesce(json_agg(longest), '[]') from (
      select left(btrim(regexp_replace(query, '\\s+', ' ', 'g')), 200) as query,
        round(date_part('epoch', clock_timestamp() - query_start) * 1000) as ms
      from pg_stat_activity
      where state = 'active' and backend_type = 'client backend' and pid <> pg_backend_pid()
        and usename = current_user and datname = current_database()
      order by query_start limit 5) longest) as running
  from pg_stat_replication where application_name <> 'walproposer'`;

const PROBE = { urgent: true, timeoutMs: PROBE_TIMEOUT_MS };

export const pingPostgres = (postgres: Postgres): Promise<void> => postgres.run({ text: "select 1" }, PROBE);

export const postgresVitals = (postgres: Postgres): Promise<PostgresVitals> =>
  postgres.row(PostgresVitals, { text: VITALS }, PROBE);

export async function countDeadLetters(postgres: Postgres): Promise<number> {
  const statement = {
    text: "select count(*) as letters from (select from dead_letters limit 100000) some_letters",
  };
  return (await postgres.row(z.object({ letters: Numeric }), statement, PROBE)).letters;
}
