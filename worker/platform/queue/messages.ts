import { z } from "zod";
import { utf8 } from "../../lib/bytes.ts";

/** Sent as JSON text, so that its size is known exactly. */
export const Message = z.object({
  version: z.literal(1),
  kind: z.string(),
  tenant_id: z.string(),
  items: z.array(z.unknown()),
});
export type Message = z.infer<typeof Message>;

/** The queue bills by 64 KB, refuses a message over 128 KB, and a batch over 256 KB or 100 messages. */
const MESSAGE_BYTES = 62_000;
const BATCH_BYTES = 250_000;
const BATCH_MESSAGES = 100;

function chunk(texts: string[], mostBytes: number, mostTexts: number): string[][] {
  const chunks: string[][] = [];
  let bytes = 0;
  for (const text of texts) {
    const size = utf8(text).length + 1;
    const last = chunks.at(-1);
    if (last && last.length < mostTexts && bytes + size <= mostBytes) {
      last.push(text);
      bytes += size;
    } else {
      chunks.push([text]);
      bytes = size;
    }
  }
  return chunks;
}

/** Packs items into as few messages as hold them. */
export function pack(kind: string, tenantId: string, items: readonly unknown[]): string[] {
  const head = JSON.stringify({ version: 1, kind, tenant_id: tenantId }).slice(0, -1);
  const texts = items.map((item) => JSON.stringify(item));
  return chunk(texts, MESSAGE_BYTES, Number.POSITIVE_INFINITY).map(
    (each) => `${head},"items":[${each.join(",")}]}`,
  );
}

export const batchesOf = (messages: string[]): string[][] => chunk(messages, BATCH_BYTES, BATCH_MESSAGES);
