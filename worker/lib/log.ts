export type Level = "info" | "warn" | "error";

/** Writes one line of JSON. Fields must hold no raw user id and no credential. */
export function log(level: Level, fields: Record<string, unknown>): void {
  console.log(JSON.stringify({ timestamp: new Date().toISOString(), level, service: "edgefeed", ...fields }));
}

export const messageOf = (error: unknown): string =>
  (error instanceof Error ? error.message : String(error)).slice(0, 500);

/** A `catch` handler for background work that something else will repeat. */
export const logFailure =
  (event: string, fields: Record<string, unknown> = {}) =>
  (error: unknown): undefined => {
    log("warn", { event, ...fields, error: messageOf(error) });
  };
