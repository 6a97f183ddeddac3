import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";

/** A loopback port that is free now: `wanted` if given, and an error if that one is taken. */
export async function freePort(wanted = 0): Promise<number> {
  const server = createServer().listen(wanted, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** The port that `--port` asks for; without it, the usual one or else any. */
export const choosePort = (wanted: number | undefined, usual: number): Promise<number> =>
  freePort(wanted ?? usual).catch(() => {
    if (wanted === undefined) return freePort();
    throw new Error(`--port: cannot listen on ${wanted}; is it in use?`);
  });
