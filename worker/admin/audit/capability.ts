import { z } from "zod";
import { Name, queryInteger, text } from "../../lib/fields.ts";
import { command } from "../../platform/control/store.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { route } from "../../platform/http/route.ts";

export const AuditEntry = z.object({
  id: z.number(),
  at: z.string(),
  actor: z.string(),
  action: z.string(),
  tenant_id: z.string().nullable(),
  name: z.string().nullable(),
  before: z.unknown(),
  after: z.unknown(),
  reason: z.string().nullable(),
  evidence: z.unknown(),
  /** Control's version after the change. */
  version: z.number(),
});

const AuditPage = z.object({ entries: z.array(AuditEntry), next_cursor: z.string().nullable() });

const AuditQuery = z.object({
  tenant_id: Name.optional(),
  action: text(100).optional().describe("An action, or how it starts: `guard.`"),
  limit: queryInteger(1, 1_000).default(100),
  cursor: queryInteger(1, Number.MAX_SAFE_INTEGER).default(Number.MAX_SAFE_INTEGER),
});

/** Entries with long targeting lists end a page early. */
const PAGE_CHARACTERS = 4_000_000;

const readAudit = command(
  "audit.read",
  (store, query: z.infer<typeof AuditQuery>): z.infer<typeof AuditPage> => {
    const { tenant_id, action = "", limit, cursor } = query;
    const rows = store.sql<{ id: number; entry: string | null }>(
      `SELECT id, iif(sum(length(entry)) OVER (ORDER BY id DESC) <= ?, entry, NULL) AS entry FROM (
       SELECT id, entry FROM audit WHERE id < ? AND instr(action, ?) = 1 ${tenant_id ? "AND tenant_id = ?" : ""}
       ORDER BY id DESC LIMIT ${limit + 1})
     ORDER BY id DESC`,
      PAGE_CHARACTERS,
      cursor,
      action,
      ...(tenant_id ? [tenant_id] : []),
    );
    const entries = rows
      .slice(0, limit)
      .flatMap(({ id, entry }) => (entry === null ? [] : AuditEntry.parse({ id, ...JSON.parse(entry) })));
    return { entries, next_cursor: rows.length > entries.length ? String(entries.at(-1)?.id) : null };
  },
);

export const audit: Capability = {
  commands: [readAudit],
  routes: [
    route({
      method: "GET",
      path: "/admin/v1/audit",
      access: "admin",
      permission: "read",
      summary: "Read the audit log, newest first",
      query: AuditQuery,
      response: AuditPage,
      handle: ({ command, query }) => command(readAudit, query),
    }),
  ],
};
