import Papa from "papaparse";
import { Video } from "../../../db/records/video.ts";

/**
 * One line of CSV. A text cell that a spreadsheet would run as a formula gets an apostrophe in front, and so
 * does one that already looks so guarded, since the reader takes one off.
 */
export const csvLine = (cells: unknown[]): string =>
  `${Papa.unparse([cells], { escapeFormulae: /^'*\s*[=+\-@＝＋－＠]|^[\t\r]/ })}\r\n`;

const VIDEO_COLUMNS = Video.keyof().options;

/** The byte-order mark tells Excel that the file is UTF-8. */
export const csvHeader = (columns: string[]): string => `\ufeff${csvLine(columns)}`;

export const VIDEO_CSV_HEADER = csvHeader(VIDEO_COLUMNS);

/** A list is joined with bars, unless it would then be read back as another list. */
function cellOf(value: Video[keyof Video]): unknown {
  if (Array.isArray(value) && !value.some((item) => /[|,;[{]/.test(item))) return value.join("|");
  return typeof value === "object" && value !== null ? JSON.stringify(value) : value;
}

export const videoCsvLine = (video: Video): string =>
  csvLine(VIDEO_COLUMNS.map((column) => cellOf(video[column])));
