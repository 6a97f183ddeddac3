import type { z } from "zod";
import type { ErrorBody } from "../../../../platform/http/failure.ts";

export type Query = Record<string, string | number | boolean | null | undefined>;

export class ApiError extends Error {
  /** 0 when there was no answer. */
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export interface Answer<T> {
  data: T;
  etag: string;
  /** By the service's clock, in epoch milliseconds, to the second. */
  at: number;
}

export interface Sending {
  body?: unknown;
  /** The write happens only if the document is still this one. */
  etag?: string;
  reason?: string;
}

/** What `If-Match` takes for a document that must not exist yet. */
export const ABSENT = '"0"';
const TIMEOUT_MS = 60_000;

/** Tells of each `write` that went through, and of a session that is `over`. */
export const news = new EventTarget();

export const tenantUrl = (tenantId: string, rest = ""): string => `/admin/v1/tenants/${tenantId}${rest}`;

/** Adds the parameters that have a value. */
export function withQuery(url: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text ? `${url}${url.includes("?") ? "&" : "?"}${text}` : url;
}

/** `T` is taken on trust: it comes from the schema that the Worker's handler is checked against. */
export async function send<T>(method: string, url: string, sending: Sending = {}): Promise<Answer<T>> {
  const { body, etag, reason } = sending;
  const response = await fetch(withQuery(url, { reason }), {
    method,
    headers: {
      "x-edgefeed-console": "1",
      "content-type": "application/json",
      ...(etag && { "if-match": etag }),
    },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new ApiError(0, "The service did not answer.");
  });
  const json: unknown = await response.json().catch(() => null);
  if (response.ok) {
    const at = Date.parse(response.headers.get("date") ?? "") || Date.now();
    return { data: json as T, etag: response.headers.get("etag") ?? "", at };
  }
  if (response.status === 401) news.dispatchEvent(new Event("over"));
  if (response.status === 412 && etag === ABSENT) throw new ApiError(409, "That name is taken.");
  const { error } = (json ?? {}) as Partial<z.infer<typeof ErrorBody>>;
  throw new ApiError(response.status, error?.message ?? `The service answered ${response.status}.`);
}

/** Makes a change, after which all that is on the screen is read again. */
export async function write<T>(method: string, url: string, sending?: Sending): Promise<T> {
  const { data } = await send<T>(method, url, sending);
  news.dispatchEvent(new Event("write"));
  return data;
}
