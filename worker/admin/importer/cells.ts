import { isObject, parseKeepingDigits } from "../../lib/json.ts";
import { fold } from "./columns.ts";
import { CellError } from "./errors.ts";

const SHEET_ERROR = /^#(N\/A|REF!|VALUE!|DIV\/0!|NAME\?|NUM!|NULL!|SPILL!|ERROR!|#+$)/;
const NO_VALUE = /^(\\N|null|nan|nat|none|n\/?a|-|—)$/i;

/** Words that exports write for "no value". They count only where a number or a time belongs. */
export const isPlaceholder = (cell: unknown): boolean => typeof cell === "string" && NO_VALUE.test(cell);

function scalar(cell: unknown): string {
  if (typeof cell === "object") throw new CellError("is not text");
  const text = String(cell);
  if (SHEET_ERROR.test(text)) throw new CellError("is a spreadsheet's error");
  if (text.includes("\0")) throw new CellError("holds a NUL character");
  return text;
}

/** Accents are composed and spaces made plain, so that one category typed on two systems stays one. */
export const parseText = (cell: unknown): string =>
  scalar(cell).trim().normalize("NFC").replaceAll("\u00a0", " ");

export function parseId(cell: unknown, literal: boolean): string {
  if (typeof cell !== "string" && !Number.isSafeInteger(cell))
    throw new CellError("is not text or a whole number");
  const id = scalar(cell);
  if (literal) return id;
  if (/^\d([.,]\d+)?e\+\d+$/i.test(id)) {
    throw new CellError(
      "looks like a long id that a spreadsheet rounded: export the column as text, or keep it with --literal-ids",
    );
  }
  if (/^\d+[.,]0+$/.test(id)) {
    throw new CellError(
      "looks like an id that became a decimal: export the column as text, or keep it with --literal-ids",
    );
  }
  return id;
}

/** A JSON list, or text split at `|`, else at commas and semicolons. */
export function parseList(cell: unknown): string[] {
  const list = typeof cell === "string" && /^\[\s*("|\]$)/.test(cell) ? parseJson(cell) : cell;
  if (Array.isArray(list)) return list.map(parseText).filter(Boolean);
  const text = parseText(cell);
  // Python's and Postgres's spellings of a list.
  const inner = /^\['.*'\]$|^\{.*\}$/.test(text)
    ? text.slice(1, -1).replace(/(^|, ?)['"]|['"](?=,|$)/g, "$1")
    : text;
  return inner
    .split(inner.includes("|") ? "|" : /[,;]/)
    .map((item) => item.trim())
    .filter(Boolean);
}

export function parseObject(cell: unknown): Record<string, unknown> {
  const value = typeof cell === "string" ? parseJson(cell) : cell;
  if (!isObject(value)) throw new CellError("is not a JSON object");
  return value;
}

function parseJson(text: string): unknown {
  try {
    return parseKeepingDigits(text);
  } catch {
    throw new CellError("is not valid JSON");
  }
}

/** Reads one of `choices` in any case or spacing, or by one of its `synonyms`. */
export function choiceOf<T extends string>(
  choices: readonly T[],
  synonyms: Record<string, string>,
  hint = "",
): (cell: unknown) => T {
  const meanings = new Map(Object.entries(synonyms).map(([word, meaning]) => [fold(word), fold(meaning)]));
  return (cell) => {
    const word = fold(scalar(cell));
    const meaning = meanings.get(word) ?? word;
    const choice = choices.find((candidate) => candidate === meaning);
    if (choice === undefined) throw new CellError(`is not one of ${choices.join(", ")}${hint}`);
    return choice;
  };
}
