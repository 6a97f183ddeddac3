import type { Columns } from "./columns.ts";
import { FileError } from "./errors.ts";
import { delimitedEntries, findDialect } from "./formats/delimited.ts";
import type { Entries } from "./formats/entry.ts";
import { jsonEntries, looksLikeJson } from "./formats/json.ts";
import type { DecimalMark, Notify, ReadOptions } from "./options.ts";
import { type Bytes, concat, gunzip, peek, startsWith } from "./streams.ts";
import { decode } from "./text.ts";

const HEAD_LENGTH = 65_536;

/** `decimal` is the mark that the format suggests: semicolons are what a decimal comma brings. */
type Opened = { entries: Entries; decimal: DecimalMark };

/** Tells the format from the content, since file names mislead. The larger parsers load only when needed. */
export async function openEntries(
  source: Bytes,
  columns: Columns,
  options: ReadOptions,
  notify: Notify,
): Promise<Opened> {
  const [chunks, bytes] = await peek(source, 4);
  const magic = concat(chunks);
  if (startsWith(magic, 0x1f, 0x8b)) return openEntries(gunzip(bytes), columns, options, notify);
  if (startsWith(magic, 0x50, 0x4b, 3, 4)) {
    const { sheetEntries } = await import("./formats/sheet.ts");
    return { entries: sheetEntries(bytes, columns, options.sheet, notify), decimal: "point" };
  }
  if (startsWith(magic, 0xd0, 0xcf, 0x11, 0xe0)) {
    throw new FileError("the file is an old .xls or a password-protected workbook: save it as .xlsx or CSV");
  }
  if (startsWith(magic, 0x50, 0x41, 0x52, 0x31)) throw new FileError("the file is Parquet: export it as CSV");

  const [pieces, text] = await peek(decode(bytes, options.encoding, notify), HEAD_LENGTH);
  const head = pieces.join("");
  if (!head.trim()) throw new FileError("the file is empty");
  if (looksLikeJson(head)) return { entries: jsonEntries(text, head), decimal: "point" };
  if (/^\s*(```|\/\/).*\n\s*[[{]/.test(head)) {
    throw new FileError("JSON cannot hold a comment or a code fence: remove it", 1);
  }
  if (/^\s*<[?!a-z]/i.test(head)) {
    const { feedEntries } = await import("./formats/feed.ts");
    return { entries: feedEntries(text), decimal: "point" };
  }
  const dialect = findDialect(head, columns, notify);
  return { entries: delimitedEntries(text, dialect), decimal: dialect.delimiter === ";" ? "comma" : "point" };
}
