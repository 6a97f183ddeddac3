import { z } from "zod";
import { isoTime, type Postgres } from "./postgres.ts";

/** A queue message that could not be stored, kept whole so that it can be sent again. */
export const DeadLetter = z.object({
  id: z.string(),
  tenant_id: z.string().nullable(),
  body: z.string(),
  cause: z.string(),
  failed_at: z.string(),
});
export type DeadLetter = z.infer<typeof DeadLetter>;

export function saveDeadLetter(postgres: Postgres, letter: Omit<DeadLetter, "failed_at">): Promise<void> {
  return postgres.run({
    text: "insert into dead_letters (id, tenant_id, body, cause) values ($1, $2, $3, $4) on conflict do nothing",
    // Text columns cannot hold NUL.
    params: [letter.id, letter.tenant_id, letter.body.replaceAll("\0", "\\u0000"), letter.cause],
  });
}

/** The oldest first; only those in `ids`, where given. */
export function listDeadLetters(postgres: Postgres, limit: number, ids?: string[]): Promise<DeadLetter[]> {
  return postgres.rows(DeadLetter, {
    text: `select id, tenant_id, body, cause, ${isoTime("failed_at")} as failed_at from dead_letters
           where $2::text[] is null or id = any($2) order by dead_letters.failed_at, id limit $1`,
    params: [limit, ids ?? null],
  });
}

export function deleteDeadLetters(postgres: Postgres, ids: string[]): Promise<void> {
  return postgres.run({ text: "delete from dead_letters where id = any($1)", params: [ids] });
}

const LetterBody = DeadLetter.pick({ id: true, body: true });

/** A tenant's dead letters that hold this text. */
export function findDeadLetters(
  postgres: Postgres,
  tenantId: string,
  text: string,
): Promise<z.infer<typeof LetterBody>[]> {
  return postgres.rows(LetterBody, {
    text: "select id, body from dead_letters where tenant_id = $1 and strpos(body, $2) > 0",
    params: [tenantId, text],
  });
}

export function rewriteDeadLetter(postgres: Postgres, id: string, body: string): Promise<void> {
  return postgres.run({ text: "update dead_letters set body = $2 where id = $1", params: [id, body] });
}
