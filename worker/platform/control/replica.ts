import type { RawDocument } from "./documents.ts";
import { type Changes, DELETIONS_KEPT, needsWhole, type Position } from "./sync.ts";

/** A relay's copy of the shared documents, from which it answers each isolate with what that one lacks. */
export class Replica {
  position: Position = { epoch: "", version: 0 };
  readonly #documents = new Map<string, RawDocument>();

  apply({ epoch, version, whole, documents }: Changes): void {
    if (whole) this.#documents.clear();
    for (const each of documents) this.#documents.set(`${each.kind}/${each.tenant_id}/${each.name}`, each);
    this.position = { epoch, version };
    if (!documents.some((each) => each.body === null)) return;
    for (const [key, each] of this.#documents) {
      if (each.body === null && each.version < version - DELETIONS_KEPT) this.#documents.delete(key);
    }
  }

  since(held: Position): Changes {
    const whole = needsWhole(held, this.position);
    const documents: RawDocument[] = [];
    if (whole || held.version < this.position.version) {
      for (const each of this.#documents.values()) {
        if (whole ? each.body !== null : each.version > held.version) documents.push(each);
      }
    }
    return { ...this.position, whole, documents };
  }
}
