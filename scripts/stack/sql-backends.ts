import { Worker } from "node:worker_threads";
import pg from "pg";
import type { ThreadReply, ThreadRequest } from "./pglite-thread.ts";
import { type SqlBackend, type SqlOutcome, type SqlQuery, type SqlResult, sqlFailure } from "./sql.ts";

/** PGlite blocks its thread for the length of a query, so it gets one of its own. */
export async function embeddedPostgres(folder: string): Promise<SqlBackend> {
  const thread = new Worker(new URL("pglite-thread.ts", import.meta.url), { workerData: folder });
  const waiting = new Map<number, PromiseWithResolvers<SqlOutcome>>();
  let crash: Error | undefined;
  let lastId = 0;
  thread.on("message", (reply: ThreadReply) => {
    if ("outcome" in reply) waiting.get(reply.id)?.resolve(reply.outcome);
    else waiting.get(reply.id)?.reject(new Error(reply.failure));
    waiting.delete(reply.id);
  });
  thread.on("error", (error) => {
    crash = new Error(`the embedded Postgres in ${folder} stopped: ${error.message}`);
    for (const each of waiting.values()) each.reject(crash);
  });
  const send = (queries: SqlQuery[] | null): Promise<SqlOutcome> => {
    if (crash) return Promise.reject(crash);
    const answer = Promise.withResolvers<SqlOutcome>();
    waiting.set(++lastId, answer);
    thread.postMessage({ id: lastId, queries } satisfies ThreadRequest);
    return answer.promise;
  };
  await send([]);
  return {
    run: send,
    async close() {
      if (!crash) await send(null);
      await thread.terminate();
    },
  };
}

const RAW = { rowMode: "array", types: { getTypeParser: () => (cell: string) => cell } } as const;

export async function serverPostgres(url: string): Promise<SqlBackend> {
  const pool = new pg.Pool({ connectionString: url, max: 20, connectionTimeoutMillis: 5_000 });
  // A lost connection fails its query, which is where it is reported; the pool then makes another.
  pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  await pool.query("select 1").catch(async (error: Error) => {
    await pool.end();
    throw new Error(`DATABASE_URL: cannot connect (${error.message || Reflect.get(error, "code")})`);
  });
  return {
    async run(queries) {
      const client = await pool.connect();
      const several = queries.length > 1;
      try {
        const results: SqlResult[] = [];
        if (several) await client.query("begin");
        for (const { query, params } of queries) {
          const { fields, rows, rowCount } = await client.query({ text: query, values: params, ...RAW });
          results.push({ fields, rows, rowCount: rowCount ?? 0 });
        }
        if (several) await client.query("commit");
        client.release();
        return { results };
      } catch (error) {
        // Closing the connection rolls back, whatever state it is in.
        client.release(true);
        return sqlFailure(error);
      }
    },
    close: () => pool.end(),
  };
}
