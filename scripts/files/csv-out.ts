import Papa from "papaparse";

/**
 * One line of CSV. A text cell that a spreadsheet would run as a formula gets an apostrophe in front, and so
 * does one that already looks so guarded, since the reader takes one off.
 */
export const csvLine = (cells: unknown[]): string =>
  `${Papa.unparse([cells], { escapeFormulae: /^'*\s*[=+\-@＝＋－＠]|^[\t\r]/ })}\r\n`;
