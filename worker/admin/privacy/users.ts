import { z } from "zod";
import { USER_TABLES } from "../../../db/admin/user-tables.ts";
import { eraseUser, type Fields, mergeUser, selectUserRows, type User } from "../../../db/admin/users.ts";
import { deleteDeadLetters, findDeadLetters, rewriteDeadLetter } from "../../../db/platform/dead-letters.ts";
import { EVENT_TYPES } from "../../../db/records/event.ts";
import { armsKey } from "../../../db/release/exposures.ts";
import { refreshProfiles } from "../../data/events/store.ts";
import { Id, queryInteger, TextId } from "../../lib/fields.ts";
import { logFailure } from "../../lib/log.ts";
import { invalid } from "../../lib/problem.ts";
import { hashUser, requireKeys } from "../../platform/config/identity.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route, type TenantCall } from "../../platform/http/route.ts";
import { Message } from "../../platform/queue/messages.ts";
import type { Services } from "../../platform/runtime/services.ts";
import { activityOf } from "../../recommender/ranking/activity.ts";

/** Of each table. Nearly everyone's data is then one answer. */
const PAGE_ROWS = 20_000;
const WEIGHTS = EVENT_TYPES.map((type) => ({ type, ...activityOf(type) }));

const UserPath = z.object({ user_id: TextId });
const Rows = z.array(z.record(z.string(), z.unknown()));

const UserExport = z.object({
  tenant_id: z.string(),
  user_id: z.string(),
  /** What stands for the user in logs and tables. */
  user_id_hash: z.string(),
  on_allowlist: z.boolean(),
  on_blocklist: z.boolean(),
  ...Object.fromEntries(USER_TABLES.map(({ name }) => [name, Rows])),
  next_cursor: z.string().nullable(),
});

async function userOf({ config, tenant }: TenantCall, userId: string): Promise<User> {
  const tenantId = tenant.tenant_id;
  return { tenantId, userHash: await hashUser(await requireKeys(config, tenantId), userId) };
}

/** Postgres spells times in its session's zone. */
const inUtc = (row: Fields): Fields =>
  Object.fromEntries(
    Object.entries(row).map(([column, value]) => [
      column,
      column.endsWith("_at") && typeof value === "string" ? new Date(value).toISOString() : value,
    ]),
  );

/** A message less one user's items. Null if nothing is left, or if it cannot be taken apart. */
function without(userHash: string, body: string): string | null {
  try {
    const message = Message.parse(JSON.parse(body));
    const items = message.items.filter((item) => !JSON.stringify(item).includes(userHash));
    return items.length > 0 ? JSON.stringify({ ...message, items }) : null;
  } catch {
    return null;
  }
}

async function eraseFromDeadLetters({ postgres }: Services, { tenantId, userHash }: User): Promise<void> {
  for (const { id, body } of await findDeadLetters(postgres, tenantId, userHash)) {
    const rest = without(userHash, body);
    await (rest === null ? deleteDeadLetters(postgres, [id]) : rewriteDeadLetter(postgres, id, rest));
  }
}

/** If Redis fails, the caller is told, and the profiles stay marked for the sweep to rebuild. */
async function rebuild(services: Services, tenantId: string, among: string[]): Promise<void> {
  await Promise.all([
    refreshProfiles(services, tenantId, { among, deadline: 0 }),
    services.redis.write((client) => client.del(...among.map((userHash) => armsKey(tenantId, userHash)))),
  ]);
}

export const userRoutes = [
  route({
    method: "GET",
    path: "/v1/users/:user_id",
    access: "tenant",
    summary: "Export all that is stored about a user",
    params: UserPath,
    query: z.object({
      limit: queryInteger(1, PAGE_ROWS).default(PAGE_ROWS),
      cursor: queryInteger(0, 1e9).default(0),
    }),
    response: UserExport,
    async handle(call) {
      const { services, tenant, params, query } = call;
      const { limit, cursor: offset } = query;
      const user = await userOf(call, params.user_id);
      call.requestLog.userHash = user.userHash;
      const tables = await Promise.all(
        USER_TABLES.map(async (table) => ({
          name: table.name,
          rows: await selectUserRows(services.postgres, table, user, { limit: limit + 1, offset }),
        })),
      );
      return {
        tenant_id: user.tenantId,
        user_id: params.user_id,
        user_id_hash: user.userHash,
        on_allowlist: tenant.allowlist.includes(params.user_id),
        on_blocklist: tenant.blocklist.includes(params.user_id),
        ...Object.fromEntries(tables.map(({ name, rows }) => [name, rows.slice(0, limit).map(inUtc)])),
        next_cursor: tables.some(({ rows }) => rows.length > limit) ? String(offset + limit) : null,
      };
    },
  }),

  route({
    method: "DELETE",
    path: "/v1/users/:user_id",
    access: "tenant",
    summary: "Erase a user, and whatever of theirs is still in the queue",
    params: UserPath,
    status: 204,
    async handle(call) {
      const { services } = call;
      const user = await userOf(call, call.params.user_id);
      call.requestLog.userHash = user.userHash;
      await eraseUser(services.postgres, user, WEIGHTS, Date.now());
      await eraseFromDeadLetters(services, user);
      await rebuild(services, user.tenantId, [user.userHash]);
      await services.platform.scheduleBuild(user.tenantId, "activity").catch(logFailure("nudge_failed"));
      return Reply.empty();
    },
  }),

  route({
    method: "POST",
    path: "/v1/users/:user_id/merge",
    access: "tenant",
    summary: "Give this user the history of another, such as the anonymous viewer who has just signed in",
    params: UserPath,
    body: z.strictObject({ from_user_id: Id }),
    status: 204,
    async handle(call) {
      const { services, params, body } = call;
      if (body.from_user_id === params.user_id) throw invalid("from_user_id", "must be another user");
      const from = await userOf(call, body.from_user_id);
      const { userHash } = await userOf(call, params.user_id);
      call.requestLog.userHash = userHash;
      await mergeUser(services.postgres, from, userHash, Date.now());
      await rebuild(services, from.tenantId, [from.userHash, userHash]);
      return Reply.empty();
    },
  }),
];
