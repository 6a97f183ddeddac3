import { z } from "zod";
import { filledText, Name } from "../../lib/fields.ts";
import { notFound } from "../../lib/problem.ts";
import { requireTenant } from "../config/tenant.ts";
import { kind, NONE } from "../control/documents.ts";
import { command, type Store } from "../control/store.ts";
import { Reply } from "../http/reply.ts";
import { route } from "../http/route.ts";
import { AlertRule } from "./channel.ts";

/** Keeps matching alerts from being sent for a time. It never stops an action. Null matches anything. */
const Silence = z.object({
  id: z.string(),
  rule: z.string().nullable(),
  tenant_id: z.string().nullable(),
  reason: z.string(),
  until: z.string(),
  created_by: z.string(),
});
export type Silence = z.infer<typeof Silence>;
const SILENCE = kind("silence", Silence, { shared: false });

const NewSilence = z.strictObject({
  rule: AlertRule.nullable().default(null),
  tenant_id: Name.nullable().default(null),
  reason: filledText(1_000),
  duration_seconds: z
    .number()
    .positive()
    .max(30 * 86_400),
});

const inForce = (store: Store): Silence[] =>
  store.list(SILENCE).flatMap(({ value }) => (Date.parse(value.until) > store.now ? value : []));

export const isSilenced = (store: Store, rule: string, tenantId: string | null): boolean =>
  inForce(store).some((each) => (each.rule ?? rule) === rule && (each.tenant_id ?? tenantId) === tenantId);

const list = command("silence.list", (store, _: null) => ({ silences: inForce(store) }));

const create = command(
  "silence.create",
  (store, { duration_seconds, ...input }: z.infer<typeof NewSilence> & { id: string }) => {
    if (input.tenant_id !== null) requireTenant(store, input.tenant_id);
    for (const { name, value } of store.list(SILENCE)) {
      if (Date.parse(value.until) <= store.now) store.put(SILENCE, NONE, name, null);
    }
    const until = new Date(store.now + duration_seconds * 1_000).toISOString();
    const change = { kind: SILENCE, action: "silence.create", name: input.id, reason: input.reason };
    return store.change(change, (known) => known ?? { ...input, until, created_by: store.actor }).value;
  },
);

const lift = command("silence.delete", (store, name: string) => {
  if (!store.discard({ kind: SILENCE, action: "silence.delete", name }))
    throw notFound("id: there is no such silence");
});

export const silenceCommands = [list, create, lift];

export const silenceRoutes = [
  route({
    method: "GET",
    path: "/admin/v1/silences",
    access: "admin",
    permission: "read",
    summary: "List the silences in force",
    response: z.object({ silences: z.array(Silence) }),
    handle: ({ command }) => command(list, null),
  }),
  route({
    method: "POST",
    path: "/admin/v1/silences",
    access: "admin",
    summary: "Hold back the alerts of a rule, a tenant or everything for a time; the guard still acts",
    body: NewSilence,
    status: 201,
    response: Silence,
    handle: ({ command, body }) => command(create, { ...body, id: crypto.randomUUID() }),
  }),
  route({
    method: "DELETE",
    path: "/admin/v1/silences/:id",
    access: "admin",
    summary: "End a silence early",
    params: z.object({ id: Name }),
    status: 204,
    handle: ({ command, params }) => command(lift, params.id).then(Reply.empty),
  }),
];
