import { createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";

/** The file appears whole or not at all, so a failed run cannot replace a good one with half of one. */
export async function writeWhole(file: string, text: AsyncIterable<string>, mode: number): Promise<void> {
  const draft = `${file}.${process.pid}.part`;
  try {
    await pipeline(text, createWriteStream(draft, { mode }));
    await rename(draft, file);
  } finally {
    await rm(draft, { force: true });
  }
}
