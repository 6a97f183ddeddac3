import { randomBytes } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { StoreName } from "../../db/platform/store-error.ts";
import type { RedisBackend, RedisCommand } from "./redis-backends.ts";
import type { SqlBackend, SqlQuery } from "./sql.ts";

/** Trouble to put in front of a store. */
export interface Fault {
  delayMs?: number;
  /** `down` answers 503 at once; `hung` never answers. */
  outage?: "down" | "hung";
  /** Only calls whose text holds this, such as a tenant's id. */
  only?: string;
}

type StoreVariable = "DATABASE_URL" | "NEON_FETCH_ENDPOINT" | `UPSTASH_REDIS_REST_${"URL" | "TOKEN"}`;
type Answer = [status: number, body: unknown];

/**
 * Speaks Neon's and Upstash's HTTP protocols on loopback, so that the Worker uses its real drivers locally.
 * It emits `call` for each query and command.
 */
export class Gateway extends EventEmitter<{ call: [store: StoreName, text: string] }> {
  readonly faults: { [Store in StoreName]?: Fault | undefined } = {};
  /** When a call last began or ended; the present while one is under way. */
  get lastBusyAt(): number {
    return this.#underWay > 0 ? Date.now() : this.#lastBusyAt;
  }

  readonly #sql: SqlBackend;
  readonly #redis: RedisBackend | null;
  /** Keeps other programs on the machine, and web pages, out of the stores. */
  readonly #secret = randomBytes(16).toString("hex");
  readonly #server = createServer({ keepAliveTimeout: 0 }, (request, response) =>
    this.#receive(request, response),
  );
  #underWay = 0;
  #lastBusyAt = 0;

  constructor(sql: SqlBackend, redis: RedisBackend | null) {
    super();
    this.#sql = sql;
    this.#redis = redis;
  }

  /** Starts listening, and returns the Worker's variables for reaching it. */
  async listen(): Promise<Record<StoreVariable, string>> {
    await once(this.#server.listen({ port: 0, host: "127.0.0.1", backlog: 4_096 }), "listening");
    const origin = `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
    return {
      DATABASE_URL: `postgresql://edgefeed:${this.#secret}@127.0.0.1/edgefeed`,
      NEON_FETCH_ENDPOINT: `${origin}/sql`,
      UPSTASH_REDIS_REST_URL: origin,
      UPSTASH_REDIS_REST_TOKEN: this.#secret,
    };
  }

  close(): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  #receive(request: IncomingMessage, response: ServerResponse): void {
    const chunks: Buffer[] = [];
    request.on("data", (chunk: Buffer) => chunks.push(chunk));
    request.on("end", async () => {
      this.#underWay++;
      const answer = await this.#answer(request, Buffer.concat(chunks).toString()).catch(
        (error: unknown): Answer => [503, { error: String(error) }],
      );
      this.#underWay--;
      this.#lastBusyAt = Date.now();
      if (!answer) return;
      response.statusCode = answer[0];
      response.setHeader("content-type", "application/json").end(JSON.stringify(answer[1]));
    });
  }

  async #answer({ url, headers }: IncomingMessage, text: string): Promise<Answer | null> {
    const store = url === "/sql" ? "postgres" : "redis";
    const credential = store === "postgres" ? headers["neon-connection-string"] : headers.authorization;
    if (!credential?.includes(this.#secret)) return [401, { error: "Unauthorized" }];

    const fault = this.faults[store];
    if (fault && text.includes(fault.only ?? "")) {
      if (fault.delayMs) await sleep(fault.delayMs);
      if (fault.outage) return fault.outage === "hung" ? null : [503, { error: `${store} is down` }];
    }
    const body = JSON.parse(text);
    if (store === "postgres") return this.#query(body.queries ?? [body], "queries" in body);
    if (url === "/pipeline")
      return [200, await Promise.all(body.map((each: unknown[]) => this.#command(each)))];
    const outcome = await this.#command(body);
    return ["error" in outcome ? 400 : 200, outcome];
  }

  async #query(queries: SqlQuery[], batched: boolean): Promise<Answer> {
    for (const { query } of queries) this.emit("call", "postgres", query);
    const outcome = await this.#sql.run(queries);
    if ("error" in outcome) return [400, outcome.error];
    return [200, batched ? outcome : outcome.results[0]];
  }

  #command(words: unknown[]): ReturnType<RedisBackend["run"]> {
    const command = words.map(String) as RedisCommand;
    this.emit("call", "redis", `${command[0]} ${command[1]}`);
    return this.#redis?.run(command) ?? Promise.reject(new Error("there is no Redis behind this gateway"));
  }
}
