import { fork } from "node:child_process";
import { once } from "node:events";
import pg from "pg";
import type { PgliteReply, PgliteRequest } from "./pglite-process.ts";
import { type SqlBackend, type SqlOutcome, type SqlQuery, type SqlResult, sqlFailure } from "./sql.ts";

/** PGlite blocks its thread for the length of a query, so it gets a process of its own. */
export async function embeddedPostgres(folder: string): Promise<SqlBackend> {
  const child = fork(new URL("pglite-process.ts", import.meta.url), [folder], {
    // V8 can crash as it frees PGlite's WebAssembly code.
    execArgv: [...process.execArgv, "--no-wasm-code-gc"],
    stdio: ["ignore", "ignore", "inherit", "ipc"],
    serialization: "advanced",
  });
  const exited = once(child, "exit");
  const stopped = new Error(`the embedded Postgres in ${folder} has stopped`);
  const waiting = new Map<number, PromiseWithResolvers<SqlOutcome>>();
  let lastId = 0;
  child.on("message", (reply: PgliteReply) => {
    if ("outcome" in reply) waiting.get(reply.id)?.resolve(reply.outcome);
    else waiting.get(reply.id)?.reject(new Error(reply.failure));
    waiting.delete(reply.id);
  });
  child.on("exit", () => {
    for (const each of waiting.values()) each.reject(stopped);
  });
  const run = (queries: SqlQuery[]): Promise<SqlOutcome> => {
    const answer = Promise.withResolvers<SqlOutcome>();
    waiting.set(++lastId, answer);
    child.send({ id: lastId, queries } satisfies PgliteRequest, (error) => error && answer.reject(stopped));
    return answer.promise;
  };
  await run([]);
  return {
    run,
    async close() {
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}

const RAW = { rowMode: "array", types: { getTypeParser: () => (cell: string) => cell } } as const;

export async function serverPostgres(url: string): Promise<SqlBackend> {
  const pool = new pg.Pool({ connectionString: url, max: 20, connectionTimeoutMillis: 20_000 });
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
