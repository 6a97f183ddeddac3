import { z } from "zod";
import { randomHex, sha256Hex } from "../../lib/crypto.ts";
import { Name, orNull } from "../../lib/fields.ts";
import { conflict, notFound } from "../../lib/problem.ts";
import { isCurrent, mintOperatorToken, OPERATOR, Operator } from "../../platform/auth/operator-tokens.ts";
import { ROLES } from "../../platform/auth/roles.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import { NONE } from "../../platform/control/documents.ts";
import { type Change, command, type Store } from "../../platform/control/store.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";

const MOST_OPERATORS = 1_000;

const NewOperator = z
  .strictObject({ name: Name, role: z.enum(ROLES), tenant_id: orNull(Name) })
  .refine(({ role, tenant_id }) => role !== "editor" || tenant_id !== null, {
    path: ["tenant_id"],
    error: "is required for an editor",
  })
  .refine(({ role, tenant_id }) => role !== "admin" || tenant_id === null, {
    path: ["tenant_id"],
    error: "must be left out for an admin, who acts on every tenant",
  });

export const OperatorView = Operator.omit({ hash: true, session_secret: true }).meta({ id: "Operator" });
export type OperatorView = z.infer<typeof OperatorView>;

const viewOf = (operator: Operator): OperatorView => OperatorView.parse(operator);
const all = (store: Store): Operator[] => store.list(OPERATOR).map((entry) => entry.value);

function changeOf(
  action: string,
  { tenant_id, name }: Pick<Operator, "tenant_id" | "name">,
): Change<Operator> {
  return { kind: OPERATOR, action, tenantId: tenant_id ?? NONE, name, redact: viewOf };
}

const create = command("operator.create", (store, operator: Omit<Operator, "created_at">) => {
  const known = all(store);
  const sameName = known.find(({ name }) => name === operator.name);
  // The same token means the same call, repeated after a lost answer.
  if (sameName?.hash === operator.hash) return viewOf(sameName);
  if (sameName) throw conflict(`name: ${JSON.stringify(operator.name)} is taken`);
  if (known.length >= MOST_OPERATORS) throw conflict(`name: there can be ${MOST_OPERATORS} operators`);
  if (operator.tenant_id !== null) requireTenant(store, operator.tenant_id);
  const created_at = new Date(store.now).toISOString();
  return viewOf(
    store.change(changeOf("operator.create", operator), () => ({ ...operator, created_at })).value,
  );
});

const list = command("operator.list", (store, _: null) => all(store).map(viewOf));

const revoke = command("operator.revoke", (store, name: string) => {
  const operator = all(store).find((each) => each.name === name);
  if (!operator) throw notFound("name: there is no such operator");
  store.discard(changeOf("operator.revoke", operator));
});

export const operatorCommands = [create, list, revoke, isCurrent];

export const operatorRoutes = [
  route({
    method: "POST",
    path: "/admin/v1/operators",
    access: "admin",
    summary: "Add an operator, whose token is shown only now",
    body: NewOperator,
    status: 201,
    response: OperatorView.extend({ token: z.string() }),
    async handle({ command, body }) {
      const token = mintOperatorToken();
      const secrets = { hash: await sha256Hex(token), session_secret: randomHex(32) };
      return { ...(await command(create, { ...body, ...secrets })), token };
    },
  }),

  route({
    method: "GET",
    path: "/admin/v1/operators",
    access: "admin",
    summary: "List the operators",
    response: z.object({ operators: z.array(OperatorView) }),
    handle: async ({ command }) => ({ operators: await command(list, null) }),
  }),

  route({
    method: "DELETE",
    path: "/admin/v1/operators/:name",
    access: "admin",
    summary: "Revoke an operator's token, and end their sessions",
    params: z.object({ name: Name }),
    status: 204,
    async handle({ command, params }) {
      await command(revoke, params.name);
      return Reply.empty();
    },
  }),
];
