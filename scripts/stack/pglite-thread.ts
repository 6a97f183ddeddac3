import { parentPort, workerData } from "node:worker_threads";
import { PGlite, type Transaction } from "@electric-sql/pglite";
import { type SqlOutcome, type SqlQuery, type SqlResult, sqlFailure } from "./sql.ts";

export type ThreadRequest = { id: number; queries: SqlQuery[] | null };
export type ThreadReply = { id: number; outcome: SqlOutcome } | { id: number; failure: string };

const database = await PGlite.create(workerData as string);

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

async function answer(queries: SqlQuery[] | null): Promise<SqlOutcome> {
  if (queries === null) return database.close().then(() => ({ results: [] }));
  if (queries.length <= 1) return runAll(database, queries).catch(sqlFailure);
  return database.transaction((transaction) => runAll(transaction, queries)).catch(sqlFailure);
}

let previous = Promise.resolve();
parentPort?.on("message", ({ id, queries }: ThreadRequest) => {
  previous = previous
    .then(() => answer(queries))
    .then(
      (outcome) => parentPort?.postMessage({ id, outcome } satisfies ThreadReply),
      (error: unknown) => parentPort?.postMessage({ id, failure: String(error) } satisfies ThreadReply),
    );
});
