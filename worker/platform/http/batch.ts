import { z } from "zod";
import { explainInvalid } from "../../lib/problem.ts";

export const Rejection = z
  .object({ index: z.number(), code: z.string(), message: z.string() })
  .meta({ id: "Rejection" });
export type Rejection = z.infer<typeof Rejection>;

export const BatchResult = z
  .object({ accepted: z.number(), rejected: z.array(Rejection) })
  .meta({ id: "BatchResult" });

/** A route's body of rows under `field`. Only their number is checked here, so that one bad row spoils no other. */
export function batchOf<Field extends string>(
  field: Field,
  row: z.ZodType,
  most: number,
): { body: z.ZodType<Record<Field, unknown[]>>; documentedBody: z.ZodType } {
  const tooMany = `must have at most ${most} rows; send the rest in another request`;
  const holding = (each: z.ZodType): z.ZodType =>
    z.strictObject({ [field]: z.array(each).max(most, tooMany) });
  return { body: holding(z.unknown()) as z.ZodType<Record<Field, unknown[]>>, documentedBody: holding(row) };
}

/**
 * Parts a batch into its good rows and the reasons against the others. `object` may turn down a row that is
 * well formed.
 */
export function partitionRows<Row>(
  schema: z.ZodType<Row>,
  rows: unknown[],
  object: (row: Row) => Omit<Rejection, "index"> | null = () => null,
): { good: Row[]; rejected: Rejection[] } {
  const good: Row[] = [];
  const rejected: Rejection[] = [];
  for (const [index, row] of rows.entries()) {
    const parsed = schema.safeParse(row);
    if (!parsed.success) {
      rejected.push({ index, code: "invalid_row", message: explainInvalid(parsed.error, "row") });
      continue;
    }
    const objection = object(parsed.data);
    if (objection) rejected.push({ index, ...objection });
    else good.push(parsed.data);
  }
  return { good, rejected };
}
