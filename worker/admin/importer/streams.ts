import { messageOf } from "../../lib/log.ts";
import { FileError } from "./errors.ts";

/** A Node stream, a browser's `file.stream()`, or any other source of bytes. */
export type Bytes = AsyncIterable<Uint8Array>;

/** Reads chunks until their lengths reach `size`, and returns them beside the whole stream, as yet unread. */
export async function peek<T extends { length: number }>(
  source: AsyncIterable<T>,
  size: number,
): Promise<[head: T[], whole: AsyncIterable<T>]> {
  const iterator = source[Symbol.asyncIterator]();
  const head: T[] = [];
  for (let length = 0; length < size; ) {
    const next = await iterator.next();
    if (next.done) break;
    head.push(next.value);
    length += next.value.length;
  }
  async function* whole(): AsyncGenerator<T> {
    try {
      yield* head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, whole()];
}

export function concat(chunks: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return bytes;
}

export async function collect<T>(source: AsyncIterable<T>): Promise<T[]> {
  const chunks: T[] = [];
  for await (const chunk of source) chunks.push(chunk);
  return chunks;
}

export const startsWith = (bytes: Uint8Array, ...magic: number[]): boolean =>
  magic.every((byte, index) => bytes[index] === byte);

export async function* gunzip(source: Bytes): Bytes {
  const { readable, writable } = new DecompressionStream("gzip");
  const writer = writable.getWriter();
  const feed = async (): Promise<void> => {
    for await (const chunk of source) await writer.write(concat([chunk]));
    await writer.close();
  };
  // An abort makes the failure surface below, on the reading side.
  feed().catch((error: unknown) => writer.abort(error).catch(() => {}));
  try {
    yield* readable;
  } catch (error) {
    throw new FileError(`the gzip data is damaged or cut short (${messageOf(error) || "no cause given"})`);
  }
}
