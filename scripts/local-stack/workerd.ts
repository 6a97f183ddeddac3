import { join } from "node:path";
import { convertV4MiniflareOptions, Miniflare, Response, type V4WorkerOptions } from "miniflare";
import type { Bundle } from "./bundle.ts";

export interface WorkerdOptions {
  bundle: Bundle;
  /** Holds the Durable Objects. */
  folder: string;
  variables: Record<string, string>;
  /** For the first isolate; 0 takes any. */
  port: number;
  /** Copies of the Worker, each with its own memory and port. They share the objects and the queue. */
  isolates: number;
  /** Each isolate's version metadata, as in a gradual deployment. Without it, all are the version `local`. */
  versions?: { id: string; tag?: string; timestamp?: string }[] | undefined;
  /** A module to run in the Worker's place, which imports it as `./worker.js`. */
  entry?: string | undefined;
  /** Opens the V8 inspector, for profiles and heap figures. */
  inspector?: boolean | undefined;
  onLog(line: string): void;
}

export const MAIN_WORKER = "edgefeed";
const nameOf = (isolate: number): string => (isolate === 0 ? MAIN_WORKER : `${MAIN_WORKER}-${isolate}`);

function assetOf({ assets }: Bundle, url: string): Response {
  const content = new Map(Object.entries(assets)).get(new URL(url).pathname.slice(1));
  if (content === undefined) return new Response(null, { status: 404 });
  return new Response(Buffer.from(content, "base64"));
}

function workerOf(
  { bundle, folder, variables, port, entry, versions }: WorkerdOptions,
  isolate: number,
): V4WorkerOptions {
  const { durableObjects = {}, queueConsumers, bindings, versionMetadata, ...shared } = bundle.options;
  // Miniflare would make up another version for each isolate and each start.
  const version = versionMetadata ? { [versionMetadata]: versions?.[isolate] ?? { id: "local" } } : {};
  const sources = entry ? { "entry.js": entry, "worker.js": bundle.script } : { "worker.js": bundle.script };
  const borrowed = Object.entries(durableObjects).map(([binding, object]) => [
    binding,
    { className: typeof object === "string" ? object : object.className, scriptName: MAIN_WORKER },
  ]);
  return {
    ...shared,
    ...(isolate === 0
      ? { durableObjects, queueConsumers }
      : { durableObjects: Object.fromEntries(borrowed) }),
    name: nameOf(isolate),
    bindings: { ...bindings, ...version, ...variables },
    // Miniflare's own assets would put a router in front of every request.
    serviceBindings: { ASSETS: (request) => assetOf(bundle, request.url) },
    modulesRoot: folder,
    modules: Object.entries(sources).map(([path, contents]) => ({
      type: "ESModule",
      path: join(folder, path),
      contents,
    })),
    // Miniflare's own front door is a second Worker, and would cost more than a feed does.
    unsafeDirectSockets: [{ host: "127.0.0.1", port: isolate === 0 ? port : 0 }],
  };
}

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Runs the bundle in workerd, and returns each isolate's address. */
export async function startWorkerd(
  options: WorkerdOptions,
): Promise<{ miniflare: Miniflare; urls: string[] }> {
  const isolates = Array.from({ length: options.isolates }, (_, isolate) => isolate);
  const ours = new Set(SIGNALS.flatMap((signal) => process.listeners(signal)));
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: "127.0.0.1",
      port: 0,
      cf: false,
      unsafeTriggerHandlers: true,
      resourcePersistencePath: options.folder,
      ...(options.inspector ? { inspectorPort: 0 } : {}),
      handleStructuredLogs: ({ message }) => options.onLog(message),
      workers: isolates.map((isolate) => workerOf(options, isolate)),
    }),
  );
  try {
    await miniflare.ready;
    // On a signal Miniflare exits at once, with the queue still in memory.
    for (const signal of SIGNALS) {
      for (const listener of process.listeners(signal))
        if (!ours.has(listener)) process.off(signal, listener);
    }
    const urls = await Promise.all(isolates.map((isolate) => miniflare.unsafeGetDirectURL(nameOf(isolate))));
    return { miniflare, urls: urls.map((url) => url.origin) };
  } catch (error) {
    await miniflare.dispose().catch(() => {});
    throw error;
  }
}
