import type { Error as ErrorBody } from "./api.js";
import { backoffMs, EdgefeedError, isTransient } from "./error.js";
import type { ClientOptions } from "./types.js";

type Call = { body?: string; keepalive?: boolean; signal?: AbortSignal };

const TIMEOUT_MS = 10_000;
const ATTEMPTS = 3;
/** Someone is waiting for these calls. Past this, an error serves them better. */
const MAX_RETRY_WAIT_MS = 5_000;

/** The signal ends the wait early. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    signal?.addEventListener("abort", wake);
  });
}

/** Requests, with the token, a deadline and the service's errors. */
export class Transport {
  #url;
  #fetch;
  #source;
  #token: Promise<string> | null = null;

  constructor({ url, token, fetch: send = (...args) => fetch(...args) }: ClientOptions) {
    if (!url) throw new TypeError("url: is required");
    if (!token) throw new TypeError("token: is required");
    this.#url = String(url).replace(/\/+$/, "");
    this.#fetch = send;
    this.#source = token;
  }

  token(): Promise<string> {
    const source = this.#source;
    this.#token ??= (async () => (typeof source === "function" ? source() : source))().catch((cause) => {
      this.#token = null;
      throw new EdgefeedError("unreachable", "token: the function failed", { cause });
    });
    return this.#token;
  }

  /** A GET, or with a body a POST. If the token is refused and there is a way to another, it tries that. */
  async once<T>(path: string, call: Call): Promise<T> {
    const token = this.token();
    try {
      return await this.#exchange(path, call, await token);
    } catch (error) {
      const refused = error instanceof EdgefeedError && error.status === 401;
      if (!refused || typeof this.#source !== "function") throw error;
      if (this.#token === token) this.#token = null;
      return this.#exchange(path, call, await this.token());
    }
  }

  /** Like `once`, but it tries again after a transient failure. */
  async retrying<T>(path: string, call: Call): Promise<T> {
    for (let failures = 1; ; failures++) {
      try {
        return await this.once(path, call);
      } catch (error) {
        const waitMs = backoffMs(error, failures);
        if (!isTransient(error) || failures === ATTEMPTS || waitMs > MAX_RETRY_WAIT_MS) throw error;
        await sleep(waitMs, call.signal);
      }
    }
  }

  async #exchange<T>(path: string, { body, keepalive, signal }: Call, token: string): Promise<T> {
    signal?.throwIfAborted();
    const controller = new AbortController();
    const abort = () => controller.abort();
    const timer = setTimeout(abort, TIMEOUT_MS);
    signal?.addEventListener("abort", abort);
    // Browsers refuse a `fetch` that is called as a method.
    const send = this.#fetch;
    let response: Response;
    let text: string;
    try {
      response = await send(this.#url + path, {
        method: body ? "POST" : "GET",
        headers: { authorization: `Bearer ${token}`, ...(body && { "content-type": "application/json" }) },
        body,
        keepalive,
        signal: controller.signal,
      });
      text = await response.text();
    } catch (cause) {
      signal?.throwIfAborted();
      throw new EdgefeedError("unreachable", `${this.#url} did not answer`, { cause });
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
    return read(response, text);
  }
}

function read<T>(response: Response, text: string): T {
  let json: (T & Partial<ErrorBody>) | undefined;
  try {
    json = JSON.parse(text);
  } catch {}
  if (response.ok && json) return json;
  const { code = "unexpected_response", message = `a ${response.status} that is not edgefeed's` } =
    json?.error ?? {};
  throw new EdgefeedError(code, message, { response });
}
