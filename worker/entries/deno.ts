import { ignore } from "../lib/async.ts";
import { runNode } from "./node.ts";

declare const Deno: {
  env: { toObject(): Record<string, string> };
  serve(options: object): { shutdown(): Promise<void> };
  addSignalListener(signal: string, handler: () => void): void;
  exit(code: number): void;
};

await runNode({
  runtime: "deno",
  variables: Deno.env.toObject(),
  listen(address, handler) {
    const server = Deno.serve({ ...address, handler, onListen: ignore });
    return () => server.shutdown();
  },
  onSignal: Deno.addSignalListener,
  onUnhandled: (handler) =>
    addEventListener("unhandledrejection", (event) => {
      event.preventDefault();
      handler(event.reason);
    }),
  exit: Deno.exit,
});
