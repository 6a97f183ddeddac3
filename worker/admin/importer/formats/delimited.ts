import Papa from "papaparse";
import type { Columns } from "../columns.ts";
import { FileError } from "../errors.ts";
import type { Notify } from "../options.ts";
import { countLines, type Text } from "../text.ts";
import { type Entries, type Entry, MAX_ROW_LENGTH } from "./entry.ts";
import { acceptHeader, findHeader, HEADER_SEARCH_ROWS, type Header, tableEntry } from "./table.ts";

const DELIMITERS = [",", "\t", ";", "|"];

export type Dialect = { delimiter: string; header: Header };

function splitRow(row: string, delimiter: string): string[] {
  const tight = row.replaceAll(`${delimiter} "`, `${delimiter}"`);
  return Papa.parse<string[]>(tight, { delimiter, newline: "\n" }).data[0] ?? [];
}

/** The delimiter is the one that gives the best header: counting commas is fooled by titles and decimals. */
export function findDialect(head: string, columns: Columns, notify: Notify): Dialect {
  const lines = head.split("\n", HEADER_SEARCH_ROWS);
  const dialect = DELIMITERS.map((delimiter) => {
    const rows = lines.map((line) => splitRow(line, delimiter));
    return { delimiter, header: findHeader(rows, columns) };
  }).reduce((best, other) => (other.header.score > best.header.score ? other : best));
  acceptHeader(dialect.header, columns, notify);
  return dialect;
}

/** CSV and TSV. A broken quote costs its own line, and does not swallow the rows after it. */
export async function* delimitedEntries(text: Text, { delimiter, header }: Dialect): Entries {
  let pending = "";
  let line = 1;

  /** Moves past the first `length` characters of the pending text. */
  const take = (length: number): { line: number; raw: string } => {
    const place = { line, raw: pending.slice(0, length - 1) };
    pending = pending.slice(length);
    line += countLines(place.raw) + 1;
    return place;
  };

  /** Reads whole rows up to the first with a fault in its quotes, and returns that fault. */
  const readRows = (entries: Entry[]): Papa.ParseError | undefined => {
    let fault: Papa.ParseError | undefined;
    let cursor = 0;
    Papa.parse<string[]>(pending.slice(0, pending.lastIndexOf("\n") + 1), {
      delimiter,
      newline: "\n",
      step: ({ data, errors, meta }, parser) => {
        fault = errors[0];
        if (fault) return parser.abort();
        if (meta.cursor === cursor) return;
        const place = take(meta.cursor - cursor);
        cursor = meta.cursor;
        // A quote opens a cell only right after the delimiter, and people type a space there.
        const cells = data.some((cell) => cell.startsWith(' "')) ? splitRow(place.raw, delimiter) : data;
        const entry = tableEntry(cells, header.names, place);
        if (entry) entries.push(entry);
      },
    });
    return fault;
  };

  const brokenRow = (): Entry => {
    const place = take(pending.indexOf("\n") + 1);
    // Many programs write TSV with no quoting at all, so there a quote may be plain text.
    const plain = delimiter === "\t" ? tableEntry(place.raw.split("\t"), header.names, place) : undefined;
    return (
      plain ?? { ...place, cause: 'a quoted cell is not closed, or holds a quote that is not doubled ("")' }
    );
  };

  const drain = (atEnd: boolean): Entry[] => {
    const entries: Entry[] = [];
    while (line <= header.line && pending.includes("\n")) take(pending.indexOf("\n") + 1);
    for (;;) {
      // Papa Parse would drop a byte-order mark without counting it. Joined files have them mid-way.
      pending = pending.replace(/^\ufeff+/, "");
      const fault = readRows(entries);
      const mayClose = fault?.code === "MissingQuotes" && !atEnd && pending.length < MAX_ROW_LENGTH;
      if (!fault || mayClose) break;
      entries.push(brokenRow());
    }
    if (pending.length > 2 * MAX_ROW_LENGTH)
      throw new FileError("the line is over a million characters long", line);
    return entries;
  };

  for await (const chunk of text) {
    pending += chunk;
    yield drain(false);
  }
  pending += "\n";
  yield drain(true);
}
