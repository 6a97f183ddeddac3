import type { z } from "zod";
import { isObject } from "../../lib/json.ts";

/** The tenant of a document that belongs to none, and the name of one that is alone of its kind. */
export const NONE = "";

/** Control keeps all configuration as JSON documents, each under a kind, a tenant and a name. */
export interface Kind<T> {
  /** Stored: never rename it. */
  readonly name: string;
  /** Reads what earlier releases wrote, so a new field needs a default. */
  readonly schema: z.ZodType<T>;
  /** Whether the lease carries it to every isolate. */
  readonly shared: boolean;
}

export const kind = <T>(name: string, schema: z.ZodType<T>, options: { shared: boolean }): Kind<T> => ({
  name,
  schema,
  ...options,
});

/** A document as it is stored and sent. A null body says that it was deleted. */
export interface RawDocument {
  kind: string;
  tenant_id: string;
  name: string;
  body: string | null;
  /** Control's version when it last changed. */
  version: number;
}

export interface Versioned<T> {
  value: T;
  version: number;
}

export interface Entry<T> extends Versioned<T> {
  tenant_id: string;
  name: string;
}

/** Fields that a newer release added are passed over: releases run side by side, and get rolled back. */
export function readDocument<T>({ schema }: Kind<T>, body: string): T {
  const json: unknown = JSON.parse(body);
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  for (const issue of result.error.issues) {
    if (issue.code !== "unrecognized_keys") continue;
    const owner = issue.path.reduce((value, key) => Reflect.get(Object(value), key), json);
    if (isObject(owner)) for (const key of issue.keys) delete owner[key];
  }
  return schema.parse(json);
}
