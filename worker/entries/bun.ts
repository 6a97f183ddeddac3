import { runNode } from "./node.ts";

declare const Bun: { serve(options: object): { stop(): Promise<void> } };
declare const process: {
  env: Record<string, string | undefined>;
  on(event: string, handler: (cause: unknown) => void): void;
  exit(code: number): void;
};

await runNode({
  runtime: "bun",
  variables: process.env,
  listen(address, fetch) {
    const server = Bun.serve({ ...address, fetch, development: false });
    return () => server.stop();
  },
  onSignal: (signal, handler) => process.on(signal, handler),
  onUnhandled: (handler) => process.on("unhandledRejection", handler),
  exit: (code) => process.exit(code),
});
