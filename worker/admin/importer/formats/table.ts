import type { Columns } from "../columns.ts";
import type { Notify } from "../options.ts";
import type { Entry, Place } from "./entry.ts";

/** How far down the header may be, below titles and export details. */
export const HEADER_SEARCH_ROWS = 50;

export type Header = { names: string[]; line: number; score: number };

/** The first row with every required column, else the nearest miss, which makes the best error message. */
export function findHeader(rows: string[][], columns: Columns): Header {
  let best: Header = { names: [], line: 1, score: 0 };
  for (const [index, row] of rows.entries()) {
    const names = row.map((name) => name.trim());
    while (names.at(-1) === "") names.pop();
    const score = columns.score(names);
    if (score > best.score) best = { names, line: index + 1, score };
  }
  return best;
}

export function acceptHeader({ names, line }: Header, columns: Columns, notify: Notify): void {
  columns.check(names, line);
  if (line > 1) notify("header", `The header is on line ${line}. What is above it was skipped.`);
}

/** Trims a cell, and takes off the apostrophe that keeps a spreadsheet from running it as a formula. */
function tidy(cell: unknown): unknown {
  if (typeof cell !== "string") return cell;
  const text = cell.trim();
  return text[0] === "'" && /^'+\s*[=+\-@＝＋－＠]/.test(text) ? text.slice(1) : text;
}

const isEmpty = (cell: unknown): boolean => cell === "" || cell === null;

/** Lines a row up with its header. An empty row gives nothing. */
export function tableEntry(row: unknown[], header: string[], { line, raw }: Place): Entry | undefined {
  const cells = row.map(tidy);
  const used = cells.findLastIndex((cell) => !isEmpty(cell)) + 1;
  if (used === 0) return undefined;
  if (used > header.length || cells.length < header.length) {
    const hint = used > header.length ? ": a cell that holds the separator needs quotes" : "";
    return {
      line,
      raw,
      cause: `the header has ${header.length} columns and this row has ${cells.length}${hint}`,
    };
  }
  if (header.every((name, index) => name === cells[index]))
    return { line, raw, cause: "the row repeats the header" };
  return { line, raw, header, cells };
}
