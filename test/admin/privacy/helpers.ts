import { pack } from "../../../worker/platform/queue/messages.ts";
import { ok } from "../../support/client.ts";

export const DAY = 86_400_000;
export const daysAgo = (days) => new Date(Date.now() - days * DAY).toISOString();

export const watched = (user_id, video_id, days = 1) => ({
  user_id,
  video_id,
  type: "complete",
  occurred_at: daysAgo(days),
});

export const exportOf = (tenant, userId, query) =>
  ok(tenant.api.get(`/v1/users/${encodeURIComponent(userId)}`, query));
export const videosOf = async (tenant, userId) =>
  (await exportOf(tenant, userId)).events.map((event) => event.video_id);

export async function tablesWith(service, column) {
  const rows = await service.sql(
    "select table_name::text from information_schema.columns where table_schema = 'public' and column_name = $1",
    column,
  );
  return rows.map((row) => row.table_name).sort();
}

/** The tables in which some row holds this text. */
export async function tablesHolding(service, text) {
  const tables = await service.sql(
    "select tablename::text from pg_tables where schemaname = 'public' order by 1",
  );
  const holding = [];
  for (const { tablename } of tables) {
    const rows = await service.sql(
      `select 1 from ${tablename} t where strpos(t::text, $1) > 0 limit 1`,
      text,
    );
    if (rows.length > 0) holding.push(tablename);
  }
  return holding;
}

export async function redisEntries(service, pattern = "*") {
  const { redis } = service.stack;
  const keys = await redis.read((client) => client.keys(pattern), 10_000);
  const values = keys.length > 0 ? await redis.read((client) => client.mget(...keys), 10_000) : [];
  return keys.map((key, index) => `${key} ${values[index]}`);
}

/** A queue message for events that the service took at `received_at`. */
export const queuedEvents = (tenantId, events, received_at = Date.now()) =>
  JSON.stringify({
    version: 1,
    kind: "events",
    tenant_id: tenantId,
    items: events.map(([user_hash, video_id]) => ({
      user_hash,
      event_key: `${user_hash}${video_id}`,
      video_id,
      type: "like",
      at: received_at,
      received_at,
      watch_seconds: null,
      request_id: null,
      session_hash: null,
      personalized: true,
      trial: false,
    })),
  });

export async function bury(service, tenantId, body) {
  const id = crypto.randomUUID();
  await service.sql(
    "insert into dead_letters (id, tenant_id, body, cause) values ($1, $2, $3, 'test')",
    id,
    tenantId,
    body,
  );
  return id;
}

/** Messages with an exposure to `arm` and an observation, for one user. */
export function queuedMeasures(tenantId, user_hash, arm = "a", at = Date.now()) {
  const observation = { user_hash, metric: "m", observation_key: user_hash, value: 1, at, received_at: at };
  return [
    ...pack("exposures", tenantId, [{ cohort_id: "c", user_hash, phase: 0, arm, at }]),
    ...pack("observations", tenantId, [observation]),
  ];
}

/** Puts messages on the real queue only now, as if they had waited there, and sees them worked off. */
export async function deliverLate(service, tenantId, ...bodies) {
  const ids = await Promise.all(bodies.map((body) => bury(service, tenantId, body)));
  await ok(service.admin.post("/admin/v1/dead-letters/redrive", { ids }));
  await service.stack.drain();
}
