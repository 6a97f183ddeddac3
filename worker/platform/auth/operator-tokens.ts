import { z } from "zod";
import { randomHex, sha256Hex } from "../../lib/crypto.ts";
import type { Config } from "../config/config.ts";
import { kind, NONE } from "../control/documents.ts";
import { command } from "../control/store.ts";
import type { Services } from "../runtime/services.ts";
import type { Staff } from "./caller.ts";
import { ROLES } from "./roles.ts";

export const Operator = z.object({
  name: z.string(),
  role: z.enum(ROLES),
  tenant_id: z.string().nullable(),
  created_at: z.string(),
  /** SHA-256 of the token, in hex. The token itself is never stored. */
  hash: z.string(),
  /** Part of the key that signs this operator's sessions, which therefore end with the token. */
  session_secret: z.string(),
});
export type Operator = z.infer<typeof Operator>;

/** Kept under the operator's tenant, if there is one, so that it goes when the tenant does. */
export const OPERATOR = kind("operator", Operator, { shared: true });

export const mintOperatorToken = (): string => `efo_${randomHex(24)}`;

export const isCurrent = command(
  "operator.is_current",
  (store, { tenant_id, name, hash }: Operator) =>
    store.get(OPERATOR, tenant_id ?? NONE, name)?.value.hash === hash,
);

type Test = (operator: Operator) => boolean | Promise<boolean>;

async function firstIn(config: Config, test: Test): Promise<Operator | undefined> {
  for (const tenantId of config.tenantsWith(OPERATOR)) {
    for (const operator of config.all(OPERATOR, tenantId).values()) if (await test(operator)) return operator;
  }
  return undefined;
}

/** The lease finds the operator, so that a made-up credential never reaches Control. */
export async function findOperator({ lease }: Services, test: Test): Promise<Operator | undefined> {
  const { config } = await lease.view();
  const known = await firstIn(config, test);
  if (known) return known;
  await lease.recheck();
  return firstIn(config, test);
}

/** Control has the last word, so that a revocation holds at once, even where the lease is stale. */
export async function staffOf({ control }: Services, operator: Operator | undefined): Promise<Staff | null> {
  if (!operator) return null;
  const { name, role, tenant_id: tenantId } = operator;
  const actor = `operator:${name}`;
  return (await control.run(isCurrent, operator, { actor }))
    ? { role, tenantId, actor, operator: name }
    : null;
}

export async function verifyOperatorToken(services: Services, token: string): Promise<Staff | null> {
  if (!/^efo_[\da-f]{48}$/.test(token)) return null;
  const hash = await sha256Hex(token);
  return staffOf(services, await findOperator(services, (operator) => operator.hash === hash));
}
