import { once } from "node:events";
import { PGlite, type Transaction } from "@electric-sql/pglite";
import { ignore } from "../../worker/lib/async.ts";
import { type SqlOutcome, type SqlQuery, type SqlResult, sqlFailure } from "./sql.ts";

export type PgliteRequest = { id: number; queries: SqlQuery[] };
export type PgliteReply = { id: number; outcome: SqlOutcome } | { id: number; failure: string };

const database = await PGlite.create(process.argv[2]);

/** The driver on the other side of the gateway does its own converting. */
const untouched = (converters: object): Record<string, (value: string) => string> =>
  Object.fromEntries(Object.keys(converters).map((type) => [type, (value: string) => value]));
const RAW = {
  rowMode: "array",
  parsers: untouched(database.parsers),
  serializers: untouched(database.serializers),
} as const;

async function runAll(on: Pick<Transaction, "query">, queries: SqlQuery[]): Promise<SqlOutcome> {
  const results: SqlResult[] = [];
  for (const { query, params } of queries) {
    const { fields, rows, affectedRows } = await on.query<unknown[]>(query, params, RAW);
    results.push({ fields, rows, rowCount: rows.length || (affectedRows ?? 0) });
  }
  return { results };
}

function answer(queries: SqlQuery[]): Promise<SqlOutcome> {
  if (queries.length <= 1) return runAll(database, queries).catch(sqlFailure);
  return database.transaction((transaction) => runAll(transaction, queries)).catch(sqlFailure);
}

function reply(message: PgliteReply): void {
  if (process.connected) process.send?.(message, ignore);
}

let previous = Promise.resolve();
process.on("message", ({ id, queries }: PgliteRequest) => {
  previous = previous
    .then(() => answer(queries))
    .then(
      (outcome) => reply({ id, outcome }),
      (error: unknown) => reply({ id, failure: String(error) }),
    );
});

// The stack decides when this ends, as it may still have a queue to drain.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, ignore);
if (process.connected) await once(process, "disconnect");
await previous;
await database.close();
process.exit(0);
