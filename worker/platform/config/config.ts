import { type Kind, NONE, readDocument } from "../control/documents.ts";
import type { Changes, Position } from "../control/sync.ts";

/** One tenant's documents of one kind. */
interface DocumentGroup {
  readonly bodies: Map<string, string>;
  parsed: ReadonlyMap<string, unknown> | null;
}

const EMPTY: ReadonlyMap<string, never> = new Map<string, never>();

/** An isolate's copy of the shared documents. A document is parsed when it is first read. */
export class Config {
  position: Position = { epoch: "", version: 0 };
  readonly #kinds = new Map<string, Map<string, DocumentGroup>>();

  apply({ epoch, version, whole, documents }: Changes): void {
    if (whole) this.#kinds.clear();
    for (const { kind, tenant_id, name, body } of documents) {
      const byTenant = this.#kinds.get(kind) ?? new Map<string, DocumentGroup>();
      const bodies = byTenant.get(tenant_id)?.bodies ?? new Map<string, string>();
      if (body === null) bodies.delete(name);
      else bodies.set(name, body);
      if (bodies.size === 0) byTenant.delete(tenant_id);
      else byTenant.set(tenant_id, { bodies, parsed: null });
      this.#kinds.set(kind, byTenant);
    }
    this.position = { epoch, version };
  }

  get<T>(kind: Kind<T>, tenantId = NONE, name = NONE): T | undefined {
    return this.all(kind, tenantId).get(name);
  }

  /** By name. The same map comes back until one of them changes, so it can key a cache. */
  all<T>(kind: Kind<T>, tenantId: string): ReadonlyMap<string, T> {
    const group = this.#kinds.get(kind.name)?.get(tenantId);
    if (!group) return EMPTY;
    group.parsed ??= new Map([...group.bodies].map(([name, body]) => [name, readDocument(kind, body)]));
    return group.parsed as ReadonlyMap<string, T>;
  }

  /** The tenants that have a document of this kind. */
  tenantsWith<T>(kind: Kind<T>): string[] {
    return [...(this.#kinds.get(kind.name)?.keys() ?? [])];
  }
}
