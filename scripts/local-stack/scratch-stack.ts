import { mkdtempDisposable } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { randomHex } from "../../worker/lib/crypto.ts";
import { type Server, startPostgres, startRedis } from "./servers.ts";
import { type Stack, type StackOptions, startStack } from "./stack.ts";

interface ScratchStack extends Stack, AsyncDisposable {
  token: string;
  servers: { postgres: Server; redis: Server } | undefined;
}

/** A stack for one drill or benchmark, which leaves nothing behind. `real` starts Postgres and Redis servers for it. */
export async function scratchStack(
  options: Partial<StackOptions> & { real?: boolean } = {},
): Promise<ScratchStack> {
  await using undo = new AsyncDisposableStack();
  const own = (server: Server): Server => undo.adopt(server, server.remove);
  const servers = options.real
    ? { postgres: own(await startPostgres()), redis: own(await startRedis()) }
    : undefined;
  const token = randomHex(24);
  const stack = await startStack({
    dataDir: undo.use(await mkdtempDisposable(join(tmpdir(), "edgefeed-scratch-"))).path,
    databaseUrl: servers?.postgres.url,
    redisUrl: servers?.redis.url,
    ...options,
    variables: { ADMIN_TOKEN: token, ...options.variables },
  });
  undo.defer(async () => void (await stack.stop()));
  const all = undo.move();
  return { ...stack, token, servers, [Symbol.asyncDispose]: () => all.disposeAsync() };
}
