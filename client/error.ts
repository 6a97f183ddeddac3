export class EdgefeedError extends Error {
  /** The service's own, such as `rate_limited`, or else `unreachable`, `unexpected_response` or `queue_full`. */
  readonly code: string;
  /** The HTTP status, if the error came with one. */
  readonly status: number | null;
  /** Finds the request in the service's log. */
  readonly requestId: string | null;
  /** How long the service asked to be left alone. */
  readonly retryAfterMs: number | null;

  constructor(
    code: string,
    message: string,
    { response, cause }: { response?: Response; cause?: unknown } = {},
  ) {
    super(message, cause === undefined ? {} : { cause });
    this.name = "EdgefeedError";
    this.code = code;
    this.status = response?.status ?? null;
    this.requestId = response?.headers.get("x-request-id") ?? null;
    this.retryAfterMs = readRetryAfter(response?.headers.get("retry-after"));
  }
}

/** The service sends seconds; a proxy in front of it may send a date. */
function readRetryAfter(header: string | null | undefined): number | null {
  if (!header) return null;
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? null : Math.max(0, ms);
}

/** Whether the same request may succeed later. A success that cannot be read is a captive portal's. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof EdgefeedError)) return false;
  const { status } = error;
  return status === null || status < 300 || status === 408 || status === 429 || status >= 500;
}

/** Never less than the service asked for, and spread out, so that apps do not all come back at once. */
export function backoffMs(error: unknown, failuresInARow: number): number {
  const asked = error instanceof EdgefeedError ? error.retryAfterMs : null;
  return (asked ?? 0) + Math.min(30_000, 125 * 2 ** failuresInARow) * (0.5 + Math.random() / 2);
}
