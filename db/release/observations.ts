import type { Postgres } from "../platform/postgres.ts";
import type { Observation } from "../records/observation.ts";

/** One that is already stored is passed over. */
export function insertObservations(
  postgres: Postgres,
  tenantId: string,
  observations: Observation[],
): Promise<void> {
  return postgres.run({
    text: `insert into observations (tenant_id, user_hash, metric, observation_key, value, occurred_at, received_at)
           select $1, user_hash, metric, observation_key, value, to_timestamp(at / 1000),
             to_timestamp(received_at / 1000)
           from jsonb_to_recordset($2) as sent (
             user_hash text, metric text, observation_key text, value float8, at float8, received_at float8)
           order by user_hash, metric, observation_key, at
           on conflict do nothing`,
    params: [tenantId, JSON.stringify(observations)],
  });
}
