/** The reader's edge on Node: paths in place of bytes. The rest of this folder also runs in a browser. */
import { createReadStream } from "node:fs";
import { parseConfig } from "../../worker/admin/importer/config.ts";
import { FileError } from "../../worker/admin/importer/errors.ts";
import type { EventInput, VideoInput } from "../../worker/admin/importer/kinds.ts";
import type { ReadOptions } from "../../worker/admin/importer/options.ts";
import { eventRows, type Row, videoRows } from "../../worker/admin/importer/rows.ts";
import type { Bytes } from "../../worker/admin/importer/streams.ts";
import { messageOf } from "../../worker/lib/log.ts";

export const readVideos = (path: string, options: ReadOptions = {}): AsyncGenerator<Row<VideoInput>> =>
  naming(path, videoRows(fileBytes(path), options));

export const readEvents = (path: string, options: ReadOptions = {}): AsyncGenerator<Row<EventInput>> =>
  naming(path, eventRows(fileBytes(path), options));

/** A JSON or YAML file as plain data, for the caller's schema to check. */
export const readConfigFile = (path: string, options: ReadOptions = {}): Promise<unknown> =>
  parseConfig(fileBytes(path), options).catch((error: unknown) => {
    throw named(path, error);
  });

const CAUSES = new Map([
  ["ENOENT", "there is no such file"],
  ["EISDIR", "it is a folder, not a file"],
  ["EACCES", "there is no permission to read it"],
]);

async function* fileBytes(path: string): Bytes {
  try {
    yield* createReadStream(path);
  } catch (error) {
    const code = error instanceof Error && "code" in error ? String(error.code) : "";
    throw new FileError(CAUSES.get(code) ?? messageOf(error));
  }
}

const named = (path: string, error: unknown): unknown =>
  error instanceof FileError ? new FileError(`${path}: ${error.message}`) : error;

async function* naming<T>(path: string, rows: AsyncIterable<T>): AsyncGenerator<T> {
  try {
    yield* rows;
  } catch (error) {
    throw named(path, error);
  }
}
