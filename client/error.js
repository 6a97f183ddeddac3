export class EdgefeedError extends Error {
  /**
   * @param {string} code
   * @param {string} message
   * @param {{ response?: Response, cause?: unknown }} [origin]
   */
  constructor(code, message, { response, cause } = {}) {
    super(message, cause === undefined ? {} : { cause });
    this.name = "EdgefeedError";
    this.code = code;
    this.status = response?.status ?? null;
    this.requestId = response?.headers.get("x-request-id") ?? null;
    this.retryAfterMs = readRetryAfter(response?.headers.get("retry-after"));
  }
}

/**
 * The service sends seconds; a proxy in front of it may send a date.
 * @param {string | null | undefined} header
 * @returns {number | null}
 */
function readRetryAfter(header) {
  if (!header) return null;
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? null : Math.max(0, ms);
}

/**
 * Whether the same request may succeed later. A success that cannot be read is a captive portal's.
 * @param {unknown} error
 * @returns {boolean}
 */
export function isTransient(error) {
  if (!(error instanceof EdgefeedError)) return false;
  const { status } = error;
  return status === null || status < 300 || status === 408 || status === 429 || status >= 500;
}

/**
 * Never less than the service asked for, and spread out, so that apps do not all come back at once.
 * @param {unknown} error
 * @param {number} failures in a row, this one included
 * @returns {number}
 */
export function backoffMs(error, failures) {
  const asked = error instanceof EdgefeedError ? error.retryAfterMs : null;
  return (asked ?? 0) + Math.min(30_000, 125 * 2 ** failures) * (0.5 + Math.random() / 2);
}
