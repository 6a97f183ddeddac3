import { DurableObject } from "cloudflare:workers";
import { Relayer } from "../worker/platform/control/relayer.ts";
import type { SyncReply, SyncRequest } from "../worker/platform/control/sync.ts";
import { type Env, pullFromControl } from "./bindings.ts";

/** Gives a `Relayer` an address that a region's isolates share. */
export class Relay extends DurableObject<Env> {
  readonly #relayer = new Relayer({
    waitUntil: (work) => this.ctx.waitUntil(work),
    pull: (request) => pullFromControl(this.env, request),
  });

  sync(request: SyncRequest): Promise<SyncReply> {
    return this.#relayer.sync(request);
  }
}
