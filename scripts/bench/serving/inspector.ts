import { once } from "node:events";
import type { Miniflare } from "miniflare";
import { MAIN_WORKER } from "../../local-stack/workerd.ts";

interface CpuProfile {
  nodes: { id: number; callFrame: { functionName: string }; children?: number[] }[];
  samples: number[];
}

/** Megabytes on V8's heap, and in array buffers. */
export interface Usage {
  heap: number;
  buffers: number;
}

/** The V8 inspector of the product's isolate. */
export class Inspector {
  readonly #socket: WebSocket;
  #lastId = 0;

  private constructor(socket: WebSocket) {
    this.#socket = socket;
  }

  static async open(miniflare: Miniflare): Promise<Inspector> {
    const socket = new WebSocket(new URL(`/core:user:${MAIN_WORKER}`, await miniflare.getInspectorURL()));
    await once(socket, "open");
    return new Inspector(socket);
  }

  /** Garbage that is not collected yet is part of it. */
  async heap(): Promise<Usage> {
    const usage = await this.#ask<{ usedSize: number; backingStorageSize: number }>("Runtime.getHeapUsage");
    return { heap: usage.usedSize / 2 ** 20, buffers: usage.backingStorageSize / 2 ** 20 };
  }

  /** Both together, after a full collection. */
  async liveHeap(): Promise<number> {
    await this.#ask("HeapProfiler.takeHeapSnapshot");
    const { heap, buffers } = await this.heap();
    return heap + buffers;
  }

  /** Each function's share of the samples taken during `work`: by itself, and with all that it calls. */
  async profile(work: () => Promise<unknown>): Promise<{ name: string; own: number; total: number }[]> {
    await this.#ask("Profiler.enable");
    await this.#ask("Profiler.setSamplingInterval", { interval: 500 });
    await this.#ask("Profiler.start");
    await work();
    const { nodes, samples } = (await this.#ask<{ profile: CpuProfile }>("Profiler.stop")).profile;
    const names = new Map(nodes.map(({ id, callFrame }) => [id, callFrame.functionName || "(anonymous)"]));
    const parents = new Map(
      nodes.flatMap(({ id, children = [] }) => children.map((child) => [child, id] as const)),
    );
    const shares = new Map([...names.values()].map((name) => [name, { name, own: 0, total: 0 }]));
    for (const leaf of samples) {
      const stack = new Set<string | undefined>();
      for (let id: number | undefined = leaf; id !== undefined; id = parents.get(id))
        stack.add(names.get(id));
      for (const [depth, name = ""] of [...stack].entries()) {
        const share = shares.get(name);
        if (!share) continue;
        share.total += 1 / samples.length;
        if (depth === 0) share.own += 1 / samples.length;
      }
    }
    return [...shares.values()];
  }

  close(): void {
    this.#socket.close();
  }

  #ask<T>(method: string, params: object = {}): Promise<T> {
    const id = ++this.#lastId;
    this.#socket.send(JSON.stringify({ id, method, params }));
    return new Promise((resolve, reject) => {
      const listen = ({ data }: MessageEvent): void => {
        if (!data.startsWith(`{"id":${id},`)) return;
        this.#socket.removeEventListener("message", listen);
        const { result, error } = JSON.parse(data);
        if (error) reject(new Error(`${method}: ${error.message}`));
        else resolve(result);
      };
      this.#socket.addEventListener("message", listen);
    });
  }
}
