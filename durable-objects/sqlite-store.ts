import { utf8 } from "../worker/lib/bytes.ts";
import { Problem, tooLarge } from "../worker/lib/problem.ts";
import {
  type Entry,
  type Kind,
  NONE,
  type RawDocument,
  readDocument,
  type Versioned,
} from "../worker/platform/control/documents.ts";
import {
  type AuditNote,
  type Change,
  etagOf,
  listsTag,
  type Origin,
  type SqlValue,
  type Store,
} from "../worker/platform/control/store.ts";
import { type Changes, DELETIONS_KEPT, needsWhole, type Position } from "../worker/platform/control/sync.ts";

/** An audit entry holds a document twice, in a row of at most 2 MB. */
const DOCUMENT_BYTES = 900_000;
const COLUMNS = "kind, tenant_id, name, body, version";

export const STORE_TABLES = `
  CREATE TABLE position (epoch TEXT NOT NULL, version INTEGER NOT NULL);
  INSERT INTO position VALUES (lower(hex(randomblob(8))), 0);
  CREATE TABLE documents (
    kind TEXT NOT NULL, tenant_id TEXT NOT NULL, name TEXT NOT NULL,
    body TEXT, version INTEGER NOT NULL, shared INTEGER NOT NULL,
    PRIMARY KEY (kind, tenant_id, name));
  CREATE INDEX documents_by_version ON documents (version);
  CREATE TABLE audit (
    id INTEGER PRIMARY KEY AUTOINCREMENT, tenant_id TEXT, action TEXT NOT NULL, entry TEXT NOT NULL);
  CREATE INDEX audit_by_tenant ON audit (tenant_id, id);`;

/** The `Store` of one transaction, on a Durable Object's SQLite. */
export class SqliteStore implements Store {
  readonly now = Date.now();
  readonly actor: string;
  /** Whether a document that isolates hold was written. */
  sharedChanged = false;
  readonly #storage: SqlStorage;
  readonly #reason: string | undefined;
  #ifMatch: string | undefined;

  constructor(storage: SqlStorage, origin: Origin) {
    this.#storage = storage;
    this.actor = origin.actor;
    this.#reason = origin.reason;
    this.#ifMatch = origin.ifMatch;
  }

  get position(): Position {
    return this.#storage
      .exec<{ epoch: string; version: number }>("SELECT epoch, version FROM position")
      .one();
  }

  sql<Row>(text: string, ...params: SqlValue[]): Row[] {
    return this.#storage.exec(text, ...params).toArray() as Row[];
  }

  get<T>(kind: Kind<T>, tenantId = NONE, name = NONE): Versioned<T> | undefined {
    return this.#entries(kind, "AND tenant_id = ? AND name = ?", tenantId, name)[0];
  }

  list<T>(kind: Kind<T>, tenantId?: string): Entry<T>[] {
    return tenantId === undefined
      ? this.#entries(kind, "")
      : this.#entries(kind, "AND tenant_id = ?", tenantId);
  }

  changedSince(version: number, kinds?: readonly string[]): RawDocument[] {
    return this.sql(
      `SELECT ${COLUMNS} FROM documents INDEXED BY documents_by_version
       WHERE version > ?1 AND (?2 IS NULL OR kind IN (SELECT value FROM json_each(?2)))`,
      version,
      kinds ? JSON.stringify(kinds) : null,
    );
  }

  /** What a relay at `held` lacks. */
  sharedSince(held: Position): Changes {
    const { position } = this;
    const whole = needsWhole(held, position);
    const text = `SELECT ${COLUMNS} FROM documents WHERE version > ? AND shared`;
    return { ...position, whole, documents: this.sql(text, whole ? 0 : held.version) };
  }

  change<T>(change: Change<T>, to: (before: T | undefined) => T): Versioned<T> {
    const before = this.#checked(change);
    const after = to(before?.value);
    if (before && JSON.stringify(before.value) === JSON.stringify(after)) return before;
    this.#write(change, before?.value, after);
    return { value: after, version: this.position.version };
  }

  discard<T>(change: Change<T>): boolean {
    const before = this.#checked(change);
    if (before) this.#write(change, before.value, undefined);
    return before !== undefined;
  }

  put<T>(kind: Kind<T>, tenantId: string, name: string, value: T | null): void {
    const body = value === null ? null : JSON.stringify(value);
    if (body !== null && utf8(body).length > DOCUMENT_BYTES) {
      throw tooLarge(`${kind.name}: must be at most ${DOCUMENT_BYTES} bytes as JSON`);
    }
    this.sql("UPDATE position SET version = version + 1");
    const { version } = this.position;
    const row = [kind.name, tenantId, name, body, version, Number(kind.shared)];
    this.sql(`INSERT OR REPLACE INTO documents (${COLUMNS}, shared) VALUES (?, ?, ?, ?, ?, ?)`, ...row);
    if (body === null) {
      this.sql("DELETE FROM documents WHERE version < ? AND body IS NULL", version - DELETIONS_KEPT);
    }
    this.sharedChanged ||= kind.shared;
  }

  audit({ action, tenantId, name, before, after, reason, evidence }: AuditNote): void {
    const entry = {
      at: new Date(this.now).toISOString(),
      actor: this.actor,
      action,
      tenant_id: tenantId || null,
      name: name || null,
      before: before ?? null,
      after: after ?? null,
      reason: reason ?? this.#reason ?? null,
      evidence: evidence ?? null,
      version: this.position.version,
    };
    const row = [entry.tenant_id, action, JSON.stringify(entry)];
    this.sql("INSERT INTO audit (tenant_id, action, entry) VALUES (?, ?, ?)", ...row);
  }

  dropDocuments(tenantId: string): void {
    this.sql("UPDATE position SET version = version + 1");
    const text = "UPDATE documents SET body = NULL, version = ? WHERE tenant_id = ? AND body IS NOT NULL";
    this.sql(text, this.position.version, tenantId);
    this.sharedChanged = true;
  }

  startEpoch(): void {
    this.sql(`UPDATE position SET epoch = lower(hex(randomblob(8))),
      version = 1 + max(version, (SELECT coalesce(max(version), 0) FROM documents))`);
    this.sharedChanged = true;
  }

  #entries<T>(kind: Kind<T>, condition: string, ...params: string[]): Entry<T>[] {
    return this.sql<RawDocument & { body: string }>(
      `SELECT ${COLUMNS} FROM documents WHERE kind = ? AND body IS NOT NULL ${condition} ORDER BY tenant_id, name`,
      kind.name,
      ...params,
    ).map(({ tenant_id, name, body, version }) => ({
      tenant_id,
      name,
      version,
      value: readDocument(kind, body),
    }));
  }

  /** The document to be changed, provided that it is the one the caller last saw. */
  #checked<T>({ kind, tenantId, name }: Change<T>): Versioned<T> | undefined {
    const current = this.get(kind, tenantId, name);
    const wanted = this.#ifMatch;
    this.#ifMatch = undefined;
    const etag = etagOf(current?.version ?? 0);
    if (wanted === undefined || (wanted === "*" ? current : listsTag(wanted, etag))) return current;
    const message = `If-Match: this ${kind.name} has changed since it was read; its ETag is now ${etag}`;
    throw new Problem({ status: 412, code: "precondition_failed", message, details: { etag } });
  }

  #write<T>(change: Change<T>, before: T | undefined, after: T | undefined): void {
    const { kind, redact = (value: T): unknown => value, ...note } = change;
    const shown = (value: T | undefined): unknown => (value === undefined ? null : redact(value));
    this.put(kind, note.tenantId ?? NONE, note.name ?? NONE, after ?? null);
    this.audit({ ...note, before: shown(before), after: shown(after) });
  }
}
