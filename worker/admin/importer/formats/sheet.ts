import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import Papa from "papaparse";
import readWorkbook, { type Sheet } from "read-excel-file/universal";
import { messageOf } from "../../../lib/log.ts";
import type { Columns } from "../columns.ts";
import { FileError, quote } from "../errors.ts";
import type { Notify } from "../options.ts";
import { type Bytes, collect, concat } from "../streams.ts";
import type { Entries } from "./entry.ts";
import { acceptHeader, findHeader, HEADER_SEARCH_ROWS, tableEntry } from "./table.ts";

const BATCH_ROWS = 1000;

/** A spreadsheet keeps 15 digits. A longer number goes on as `1.2e+17`, which no id column accepts. */
function parseNumber(text: string): number | string {
  const value = Number(text);
  return Math.abs(value) < 1e15 ? value : value.toExponential();
}

/**
 * A date cell is a clock reading with no zone, stored as a fraction of a day. The parser rounds it down,
 * so a whole second can arrive a millisecond short.
 */
function plain(cell: unknown): unknown {
  if (!(cell instanceof Date)) return cell;
  const ms = cell.getTime() + (cell.getUTCMilliseconds() === 999 ? 1 : 0);
  return Number.isNaN(ms) ? "#VALUE!" : new Date(ms).toISOString().slice(0, -1);
}

/** The parser takes a cell such as #N/A for an empty one. Marked as text, it reaches us and is rejected. */
async function openWorkbook(zip: Uint8Array): Promise<Sheet<number | string>[]> {
  const parts = unzipSync(zip, { filter: ({ name }) => /\.(xml|rels)$/.test(name) });
  for (const [name, part] of Object.entries(parts)) {
    if (!name.includes("worksheets/")) continue;
    parts[name] = strToU8(strFromU8(part).replace(/(<(?:\w+:)?c\b[^<>]*? t=")e"/g, '$1str"'));
  }
  return readWorkbook(concat([zipSync(parts, { level: 0 })]).buffer, { parseNumber });
}

/** xlsx. A zip's index is at its end, so this format is read whole. */
export async function* sheetEntries(
  bytes: Bytes,
  columns: Columns,
  name: string | undefined,
  notify: Notify,
): Entries {
  const workbook = await openWorkbook(concat(await collect(bytes))).catch((error: unknown) => {
    throw new FileError(`the file is a zip archive, but not an xlsx workbook (${messageOf(error)})`);
  });
  const sheets = workbook
    .filter(({ sheet }) => name === undefined || sheet === name)
    .map(({ sheet, data }) => {
      const top = data.slice(0, HEADER_SEARCH_ROWS).map((row) => row.map((cell) => String(cell ?? "")));
      return { sheet, data, header: findHeader(top, columns) };
    });
  const top = Math.max(...sheets.map(({ header }) => header.score));
  const [best, rival] = sheets.filter(({ header }) => header.score === top);
  if (!best || (rival && top === Number.POSITIVE_INFINITY)) {
    const names = workbook.map(({ sheet }) => quote(sheet)).join(", ");
    const fault = best ? "more than one sheet has these columns" : `no sheet is named ${quote(name)}`;
    throw new FileError(`${fault}: choose one of ${names} with --sheet`);
  }
  const { sheet, data, header } = best;
  acceptHeader(header, columns, notify);
  if (sheets.length > 1) notify("sheet", `Read the sheet ${quote(sheet)}. Use --sheet for another.`);

  for (let start = header.line; start < data.length; start += BATCH_ROWS) {
    yield data.slice(start, start + BATCH_ROWS).flatMap((row, index) => {
      const cells = row.map(plain);
      const place = { line: start + index + 1, raw: Papa.unparse([cells]) };
      // Nothing can shift a cell here, so a note beside the table is no fault.
      return tableEntry(cells.slice(0, header.names.length), header.names, place) ?? [];
    });
  }
}
