import { ignore, within } from "../../lib/async.ts";
import { nestsDeeperThan, parseKeepingDigits } from "../../lib/json.ts";
import { invalid, tooLarge } from "../../lib/problem.ts";

const DEFAULT_BODY_BYTES = 1_000_000;
const MAX_NESTING = 32;

/** A request, or another service's response. */
type Message = Pick<Request, "headers" | "body">;

async function readText(message: Message, maxBytes: number): Promise<string> {
  const refusal = `body: must be at most ${maxBytes} bytes`;
  if (Number(message.headers.get("content-length")) > maxBytes) throw tooLarge(refusal);
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  for await (const chunk of message.body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > maxBytes) throw tooLarge(refusal);
    chunks.push(chunk);
  }
  const bytes = chunks.length === 1 ? chunks[0] : await new Blob(chunks).arrayBuffer();
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    throw invalid("body", "must be UTF-8");
  }
}

/** The body as JSON, whatever its content type says. An empty body is an empty object. */
export async function readJson(message: Message, maxBytes = DEFAULT_BODY_BYTES): Promise<unknown> {
  const text = await readText(message, maxBytes);
  let json: unknown;
  try {
    json = text === "" ? {} : parseKeepingDigits(text);
  } catch (error) {
    if (error instanceof SyntaxError) throw invalid("body", `is not valid JSON (${error.message})`);
    throw invalid("body", `must nest at most ${MAX_NESTING} levels deep`);
  }
  if (nestsDeeperThan(MAX_NESTING, json))
    throw invalid("body", `must nest at most ${MAX_NESTING} levels deep`);
  return json;
}

const MOST_DISCARDED_BYTES = 32_000_000;
const DISCARD_MS = 5_000;

/**
 * Reads on past a body's limit, and keeps none of it. A client that is still sending when the connection closes
 * sees a broken pipe in place of the 413, takes it for an outage, and tries again.
 */
export async function discardRest({ headers, body }: Message): Promise<void> {
  if (!body || Number(headers.get("content-length")) > MOST_DISCARDED_BYTES) return;
  const discard = async (): Promise<void> => {
    let size = 0;
    for await (const chunk of body) {
      size += chunk.length;
      if (size > MOST_DISCARDED_BYTES) return;
    }
  };
  await within(DISCARD_MS, discard().catch(ignore));
}
