import { randomUUID } from "node:crypto";
import { Redis, ReplyError } from "ioredis";

export type RedisCommand = [name: string, ...args: string[]];

/** An error that Redis itself answered is a value; any other is thrown. */
type RedisOutcome = { result: unknown } | { error: string };

export interface RedisBackend {
  run(command: RedisCommand): Promise<RedisOutcome>;
  close(): void;
}

/** It forgets everything when it stops, which loses nothing: Postgres can rebuild it all. */
export async function embeddedRedis(): Promise<RedisBackend> {
  const { default: Mock } = await import("ioredis-mock");
  // Mocks with the same host share their data.
  const mock = new (Mock as unknown as typeof Redis)({ host: randomUUID() });
  return {
    async run([name, ...args]) {
      const method: unknown = Reflect.get(mock, name.toLowerCase());
      if (typeof method !== "function") return { error: `ERR unknown command '${name}'` };
      try {
        return { result: await method.apply(mock, args) };
      } catch (error) {
        return { error: String(error) };
      }
    },
    close: () => mock.disconnect(),
  };
}

export async function serverRedis(url: string): Promise<RedisBackend> {
  const client = new Redis(url, {
    lazyConnect: true,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    commandTimeout: 15_000,
    retryStrategy: () => 200,
  });
  // A lost connection fails its commands, which is where it is reported.
  client.on("error", () => {});
  await client.connect().catch((error: Error) => {
    client.disconnect();
    throw new Error(`REDIS_URL: cannot connect (${error.message})`);
  });
  return {
    run: ([name, ...args]) =>
      client.call(name, args).then(
        (result) => ({ result }),
        (error: Error) => (error instanceof ReplyError ? { error: error.message } : Promise.reject(error)),
      ),
    close: () => client.disconnect(),
  };
}
