import { ErrorBody } from "../../worker/platform/http/failure.ts";
import { runningStacks } from "../local-stack/registry.ts";

export interface RequestOptions {
  query?: Record<string, string | number | boolean | undefined>;
  body?: unknown;
  headers?: Record<string, string>;
}

/** The service said no; `message` is its own. */
export class ApiError extends Error {
  readonly status: number;
  readonly code: string;

  constructor(status: number, code: string, message: string) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

const TIMEOUT_MS = 120_000;

/** Builds a path, keeping each value one segment: path`/v1/videos/${id}`. */
export const path = (parts: TemplateStringsArray, ...values: string[]): string =>
  String.raw(parts, ...values.map(encodeURIComponent));

export class Api {
  readonly url: string;
  readonly #token: string;

  constructor(url: string, token: string) {
    this.url = url.replace(/\/+$/, "");
    this.#token = token;
  }

  /** From `EDGEFEED_URL` and `EDGEFEED_TOKEN`, or else the local stack. */
  static connect(): Api {
    const { EDGEFEED_URL: url, EDGEFEED_TOKEN: token } = process.env;
    if (url && !/^https?:\/\/./.test(url))
      throw new Error("EDGEFEED_URL must start with https:// or http://");
    const stacks = runningStacks().filter((stack) => !url || stack.url === url.replace(/\/+$/, ""));
    const [local] = stacks;
    if (url && token) return new Api(url, token);
    if (local && stacks.length === 1) return new Api(local.url, token || local.token);
    if (url) throw new Error("EDGEFEED_URL is set, so set EDGEFEED_TOKEN too");
    if (!local)
      throw new Error(
        "no local stack is running: start one with `edgefeed dev`, or set EDGEFEED_URL and EDGEFEED_TOKEN",
      );
    throw new Error(
      `several local stacks are running; set EDGEFEED_URL to one of ${stacks.map((each) => each.url).join(", ")}`,
    );
  }

  /** The response, if it is a success. */
  async send(
    method: string,
    route: string,
    { query = {}, body, headers }: RequestOptions = {},
  ): Promise<Response> {
    const url = new URL(this.url + route);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const response = await fetch(url, {
      method,
      headers: { authorization: `Bearer ${this.#token}`, "content-type": "application/json", ...headers },
      body: body === undefined ? null : JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error: Error) => {
      throw new ApiError(
        0,
        "unreachable",
        `cannot reach ${this.url}: ${(error.cause as Error | undefined)?.message ?? error.message}`,
      );
    });
    if (response.ok) return response;
    const failure = ErrorBody.safeParse(await response.json().catch(() => null)).data?.error;
    throw new ApiError(
      response.status,
      failure?.code ?? "unexpected",
      failure?.message ?? `${this.url} answered ${response.status}`,
    );
  }

  /** The response's JSON. `T` is taken on trust: the service checks its types against the same schemas. */
  async call<T>(method: string, route: string, options?: RequestOptions): Promise<T> {
    const response = await this.send(method, route, options);
    return (response.status === 204 ? null : await response.json()) as T;
  }

  /** Returns when feeds reflect all that is stored for the tenant. */
  async settle(tenantId: string | undefined): Promise<void> {
    const query = { tenant_id: tenantId };
    for (let settled = false; !settled; ) {
      ({ settled } = await this.call<{ settled: boolean }>("POST", "/v1/settle", { query }));
    }
  }
}

/** One call to the service that `Api.connect` finds. */
export const call = <T>(method: string, route: string, options?: RequestOptions): Promise<T> =>
  Api.connect().call(method, route, options);
