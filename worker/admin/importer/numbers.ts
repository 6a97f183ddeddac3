import { Duration } from "luxon";
import { CellError } from "./errors.ts";
import type { DecimalMark } from "./options.ts";

const WITH_POINT = /^[+-]?(\d+|[1-9]\d{0,2}([, '’]\d{3})+|(?=\.\d))(\.\d*)?(e[+-]?\d+)?$/i;
const WITH_COMMA = /^[+-]?(\d+|[1-9]\d{0,2}([. '’]\d{3})+|(?=,\d))(,\d*)?(e[+-]?\d+)?$/i;

const clean = (text: string): string => text.normalize("NFKC").replace("−", "-").trim();

/** The decimal mark that a number proves, as `12,5` does and `1,250` does not. */
export function decimalMarkOf(text: string): DecimalMark | undefined {
  const point = WITH_POINT.test(text);
  if (point === WITH_COMMA.test(text)) return undefined;
  return point ? "point" : "comma";
}

/** `mark` settles only numbers that read both ways. `usual` is the mark that needs no proof in this file. */
export type Decimals = { mark: DecimalMark | undefined; usual: DecimalMark };

export function parseNumber(cell: unknown, { mark, usual }: Decimals): number {
  if (typeof cell === "number") return finite(cell);
  const text = typeof cell === "string" ? clean(cell) : "";
  const byPoint = WITH_POINT.test(text) ? Number(text.replace(/[, '’]/g, "")) : undefined;
  const byComma = WITH_COMMA.test(text) ? Number(text.replace(/[. '’]/g, "").replace(",", ".")) : undefined;
  if (byPoint === undefined || byComma === undefined || byPoint === byComma)
    return finite(byPoint ?? byComma);
  const written = text.includes(",") ? "comma" : "point";
  if (!mark && written !== usual) {
    throw new CellError(
      `could be ${byPoint} or ${byComma}: say which with --decimal point or --decimal comma`,
    );
  }
  return (mark ?? usual) === "point" ? byPoint : byComma;
}

function finite(value: number | undefined): number {
  if (value === undefined || !Number.isFinite(value)) throw new CellError("is not a number");
  return value;
}

const CLOCK = /^(?:(\d+):(?=\d\d?:))?(\d+):([0-5]\d(?:[.,]\d+)?)$/;
const SHEET_CLOCK = /^(?:1899-12-3[01]|1904-01-01)T(.+)$/;
const WITH_UNITS =
  /^(?:([\d.]+) ?h(?:rs?|ours?)? ?)?(?:([\d.]+) ?m(?:ins?|inutes?)? ?)?(?:([\d.]+) ?s(?:ecs?|econds?)?)?$/i;

/** Seconds from `93`, `1:33`, `PT1M33S` or `1m 33s`. A bare number counts `unit` seconds. */
export function parseSeconds(cell: unknown, unit: number, decimals: Decimals): number {
  const spelled = typeof cell === "string" && /[:a-df-z]/i.test(cell);
  const seconds = spelled ? spelledSeconds(clean(cell)) : parseNumber(cell, decimals) * unit;
  if (Number.isNaN(seconds)) throw new CellError("is not a duration, such as 93, 1:33 or PT1M33S");
  if (seconds < 0) throw new CellError("is negative");
  // Multiplying by 0.001 leaves a tail of binary noise.
  return Number(seconds.toPrecision(15));
}

function spelledSeconds(text: string): number {
  if (/^P.*\d/i.test(text)) return Duration.fromISO(text.toUpperCase()).as("seconds");
  const sheetClock = SHEET_CLOCK.exec(text)?.[1];
  if (sheetClock && /^(?!00)..:..:00\.000$/.test(sheetClock)) {
    throw new CellError(
      "is a time of day, as a spreadsheet makes of 1:33: write seconds, or format the column as text",
    );
  }
  const parts = CLOCK.exec(sheetClock ?? text) ?? WITH_UNITS.exec(text);
  if (!parts) return Number.NaN;
  const [, hours = "0", minutes = "0", seconds = "0"] = parts;
  return Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds.replace(",", "."));
}

/** The seconds in a column's unit, which its name gives: `duration_ms`, `Length (minutes)`. */
export function unitOf(column: string): number {
  const words = column.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase();
  if (/(^|[^a-z])(ms|millis|milliseconds)\W*$/.test(words)) return 0.001;
  if (/(^|[^a-z])(min|mins|minutes)\W*$/.test(words)) return 60;
  return /(^|[^a-z])hours\W*$/.test(words) ? 3600 : 1;
}
