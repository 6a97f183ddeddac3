import { type Kind, NONE, readDocument } from "../control/documents.ts";
import type { Changes, Position } from "../control/sync.ts";

/** One tenant's documents of one kind. */
interface Shelf {
  readonly bodies: Map<string, string>;
  parsed: ReadonlyMap<string, unknown> | null;
}

const EMPTY: ReadonlyMap<string, never> = new Map<string, never>();

/** An isolate's copy of the shared documents. A document is parsed when it is first read. */
export class Config {
  position: Position = { epoch: "", version: 0 };
  readonly #kinds = new Map<string, Map<string, Shelf>>();

  apply({ epoch, version, whole, documents }: Changes): void {
    if (whole) this.#kinds.clear();
    for (const { kind, tenant_id, name, body } of documents) {
      const shelves = this.#kinds.get(kind) ?? new Map<string, Shelf>();
      const bodies = shelves.get(tenant_id)?.bodies ?? new Map<string, string>();
      if (body === null) bodies.delete(name);
      else bodies.set(name, body);
      if (bodies.size === 0) shelves.delete(tenant_id);
      else shelves.set(tenant_id, { bodies, parsed: null });
      this.#kinds.set(kind, shelves);
    }
    this.position = { epoch, version };
  }

  get<T>(kind: Kind<T>, tenantId = NONE, name = NONE): T | undefined {
    return this.all(kind, tenantId).get(name);
  }

  /** By name. The same map comes back until one of them changes, so it can key a cache. */
  all<T>(kind: Kind<T>, tenantId: string): ReadonlyMap<string, T> {
    const shelf = this.#kinds.get(kind.name)?.get(tenantId);
    if (!shelf) return EMPTY;
    shelf.parsed ??= new Map([...shelf.bodies].map(([name, body]) => [name, readDocument(kind, body)]));
    return shelf.parsed as ReadonlyMap<string, T>;
  }

  /** The tenants that have a document of this kind. */
  tenantsWith<T>(kind: Kind<T>): string[] {
    return [...(this.#kinds.get(kind.name)?.keys() ?? [])];
  }
}
