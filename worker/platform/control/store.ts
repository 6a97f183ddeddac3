import type { ProblemData } from "../../lib/problem.ts";
import type { Entry, Kind, RawDocument, Versioned } from "./documents.ts";
import type { Position } from "./sync.ts";

export type SqlValue = string | number | null | ArrayBuffer;

/** Who asks for a change, and on what condition. */
export interface Origin {
  actor: string;
  reason?: string | undefined;
  /** The request's `If-Match`, which the first `change` is held to. */
  ifMatch?: string | undefined;
}

export interface AuditNote {
  /** Such as `tenant.update`. */
  action: string;
  tenantId?: string;
  /** The name of what was acted on. */
  name?: string;
  before?: unknown;
  after?: unknown;
  reason?: string | undefined;
  evidence?: unknown;
}

export interface Change<T> extends Omit<AuditNote, "before" | "after"> {
  kind: Kind<T>;
  /** What the audit log may show of a value that holds a secret. */
  redact?: (value: T) => unknown;
}

/** Control's state, inside one transaction: if a command throws, none of its writes happen. */
export interface Store {
  readonly now: number;
  readonly actor: string;
  readonly position: Position;

  get<T>(kind: Kind<T>, tenantId?: string, name?: string): Versioned<T> | undefined;
  /** Of every tenant, unless one is named. */
  list<T>(kind: Kind<T>, tenantId?: string): Entry<T>[];
  /** Every document, or those of these kinds, that changed after `version`, deletions included. */
  changedSince(version: number, kinds?: readonly string[]): RawDocument[];

  /** Writes a document and its audit entry. Writing what is already there does neither. */
  change<T>(change: Change<T>, to: (before: T | undefined) => T): Versioned<T>;
  /** Deletes a document, with an audit entry. False if there was none. */
  discard<T>(change: Change<T>): boolean;
  /** Writes without an audit entry, for what no person decides. Null deletes. */
  put<T>(kind: Kind<T>, tenantId: string, name: string, value: T | null): void;
  audit(note: AuditNote): void;
  /** Deletes every document of a tenant, with no audit entry. */
  dropDocuments(tenantId: string): void;
  /** After the documents were replaced wholesale: makes every relay and isolate take them afresh. */
  startEpoch(): void;

  /** For a capability's own tables. The rows are not checked. */
  sql<Row>(text: string, ...params: SqlValue[]): Row[];
}

/** A function that runs inside Control, atomically. Its input and output cross a network. */
export interface Command<Input = never, Output = unknown> {
  readonly name: string;
  readonly run: (store: Store, input: Input) => Output;
}

export const command = <Input, Output>(
  name: string,
  run: (store: Store, input: Input) => Output,
): Command<Input, Output> => ({ name, run });

/** A thrown error loses its class on the way back, so a `Problem` travels as a value. */
export type Outcome =
  | { result: unknown; version: number; changed: boolean }
  /** `bug` is what a command threw that was no `Problem`. It is for the log alone. */
  | { problem: ProblemData; bug?: string };

export const etagOf = (version: number): string => `"${version}"`;

/** Weak tags match too, since Cloudflare weakens the tag of a response that it compresses. */
export const listsTag = (header: string, tag: string): boolean =>
  header.split(",").some((each) => each.trim().replace(/^W\//, "") === tag.replace(/^W\//, ""));
