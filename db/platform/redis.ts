import { errors, Redis as Upstash } from "@upstash/redis/cloudflare";
import { StoreError } from "./store-error.ts";
import { StoreLimiter } from "./store-limiter.ts";

export interface RedisOptions {
  url: string | undefined;
  token: string | undefined;
}

function explain(error: unknown): StoreError {
  // The driver appends the whole command to the server's message.
  const detail = error instanceof errors.UpstashError ? error.message.split(", command was")[0] : undefined;
  return new StoreError("redis", "unavailable", detail?.slice(0, 200) ?? "no answer");
}

/** Upstash over HTTP: one attempt, a deadline, a circuit breaker, and replies left as text. */
export class Redis {
  readonly #options: RedisOptions;
  // Writes have their own limiter: a full database refuses them, and must still be read.
  readonly #reads = new StoreLimiter({ store: "redis", concurrency: 1_000, waitMs: 0, explain });
  readonly #writes = new StoreLimiter({ store: "redis", concurrency: 32, waitMs: 5_000, explain });
  /** By deadline in seconds, which the driver takes only when a client is made. */
  readonly #clients = new Map<number, Upstash>();

  constructor(options: RedisOptions) {
    this.#options = options;
  }

  read<T>(command: (client: Upstash) => Promise<T>, timeoutMs = 1_000): Promise<T> {
    return this.#call(this.#reads, command, timeoutMs);
  }

  write<T>(command: (client: Upstash) => Promise<T>, timeoutMs = 5_000): Promise<T> {
    return this.#call(this.#writes, command, timeoutMs);
  }

  #call<T>(limiter: StoreLimiter, command: (client: Upstash) => Promise<T>, timeoutMs: number): Promise<T> {
    const seconds = Math.ceil(timeoutMs / 1_000);
    return limiter.run(seconds * 1_000, () => command(this.#client(seconds)));
  }

  #client(seconds: number): Upstash {
    const client =
      this.#clients.get(seconds) ??
      new Upstash({
        ...this.#options,
        retry: { retries: 0 },
        // Given a plain signal, the driver answers an abort with a made-up 200.
        signal: () => AbortSignal.timeout(seconds * 1_000),
        // A client is shared between requests, so it must not batch them or carry state from one to the next.
        enableAutoPipelining: false,
        readYourWrites: false,
        automaticDeserialization: false,
        responseEncoding: false,
        enableTelemetry: false,
      });
    this.#clients.set(seconds, client);
    return client;
  }
}

/** Spreads expiry by ±10%, so that values written together do not vanish together. */
export const jittered = (seconds: number, random: number): number =>
  Math.round(seconds * (0.9 + 0.2 * random));
