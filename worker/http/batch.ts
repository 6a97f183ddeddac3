import { z } from "zod";
import { explainInvalid } from "../support/problem.ts";

export const Rejection = z.object({ index: z.number(), code: z.string(), message: z.string() });
export type Rejection = z.infer<typeof Rejection>;

export const BatchReceipt = z.object({ accepted: z.number(), rejected: z.array(Rejection) });

export const rowsOf = <Row extends z.ZodType>(row: Row, most: number): z.ZodArray<Row> =>
  z.array(row).max(most, `must have at most ${most} rows; send the rest in another request`);

/**
 * Parts a batch into its good rows and the reasons against the others. `object` may turn down a row that is
 * well formed.
 */
export function sortRows<Row>(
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
